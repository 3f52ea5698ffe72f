/* usage: nullfs MOUNTPOINT BULK_BYTES. The least that a FUSE filesystem can do: the baseline. */
#define FUSE_USE_VERSION 312
#include <fuse_lowlevel.h>
#include <stdlib.h>
#include <string.h>

enum {
    DIRECTORY = 2,
    BULK,
    FIRST_FILE,
    CACHE_SECONDS = 3600
};

static char *bulk;
static size_t bulk_size;

static struct stat status_of(fuse_ino_t number)
{
    return (struct stat){.st_ino = number,
                         .st_nlink = 1,
                         .st_mode = number <= DIRECTORY ? S_IFDIR | 0755 : S_IFREG | 0644};
}

static void look_up(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    static fuse_ino_t next = FIRST_FILE;
    fuse_ino_t number = DIRECTORY;

    if (parent != FUSE_ROOT_ID)
        number = strcmp(name, "bulk") == 0 ? BULK : next++;
    fuse_reply_entry(request, &(struct fuse_entry_param){number, 0, status_of(number),
                                                         CACHE_SECONDS, CACHE_SECONDS});
}

static void get_status(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    const struct stat status = status_of(number);

    (void)info;
    fuse_reply_attr(request, &status, CACHE_SECONDS);
}

static void open_file(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    (void)number;
    info->direct_io = 1;
    info->noflush = 1;
    fuse_reply_open(request, info);
}

static void read_file(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                      struct fuse_file_info *info)
{
    const size_t length = number == BULK ? bulk_size : 2;
    const size_t start = (size_t)offset < length ? (size_t)offset : length;

    (void)info;
    fuse_reply_buf(request, (number == BULK ? bulk : "0\n") + start,
                   size < length - start ? size : length - start);
}

static void write_file(fuse_req_t request, fuse_ino_t number, const char *bytes, size_t size,
                       off_t offset, struct fuse_file_info *info)
{
    (void)number;
    (void)bytes;
    (void)offset;
    (void)info;
    fuse_reply_write(request, size);
}

static void negotiate(void *unused, struct fuse_conn_info *connection)
{
    (void)unused;
    connection->want &=
        ~(unsigned)(FUSE_CAP_SPLICE_READ | FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_ASYNC_DIO);
}

int main(int count, char **words)
{
    static const struct fuse_lowlevel_ops OPERATIONS = {
        .init = negotiate,
        .lookup = look_up,
        .getattr = get_status,
        .open = open_file,
        .read = read_file,
        .write = write_file,
    };
    struct fuse_args arguments = FUSE_ARGS_INIT(1, words);
    struct fuse_session *session =
        fuse_session_new(&arguments, &OPERATIONS, sizeof OPERATIONS, NULL);

    if (count != 3 || !session || fuse_session_mount(session, words[1]) != 0)
        return EXIT_FAILURE;
    bulk_size = strtoul(words[2], NULL, 10);
    bulk = malloc(bulk_size + 1);
    if (!bulk)
        return EXIT_FAILURE;
    memset(bulk, 1, bulk_size);
    fuse_session_loop(session);
    fuse_session_unmount(session);
    return EXIT_SUCCESS;
}
