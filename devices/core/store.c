#include "devices/core/store.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "proto/text/memory.h"

enum {
    APPLICATION_ID = 0x6265616d
}; /* "beam" */

/* Two bytes of the file serve as locks; SQLite's own lie far beyond them. */
enum {
    BYTE_IN_USE,
    BYTE_STAYING
};

enum {
    TRY_EVERY_MS = 5,
    WAIT_FOR_STAYING_MS = 500,
    WAIT_FOR_LEAVING_MS = 20000
};

static const char SCHEMA[] = "CREATE TABLE state (device TEXT NOT NULL, name TEXT NOT NULL,"
                             " value TEXT NOT NULL, base TEXT, PRIMARY KEY (device, name))";

struct store {
    sqlite3 *db;
    int lock_fd;
    char *path;
};

static int database_failure(const struct store *store, const char *what, struct failure *failure)
{
    const bool full =
        sqlite3_errcode(store->db) == SQLITE_FULL || sqlite3_system_errno(store->db) == ENOSPC;

    return fail(failure, full ? ENOSPC : EIO, "the state file %s %s: %s", store->path, what,
                sqlite3_errmsg(store->db));
}

static bool run(const struct store *store, const char *sql)
{
    return sqlite3_exec(store->db, sql, NULL, NULL, NULL) == SQLITE_OK;
}

static bool ask(const struct store *store, const char *sql, int *answer)
{
    sqlite3_stmt *statement = NULL;
    const bool answered = sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL) == SQLITE_OK &&
                          sqlite3_step(statement) == SQLITE_ROW;

    if (answered)
        *answer = sqlite3_column_int(statement, 0);
    sqlite3_finalize(statement);
    return answered;
}

static bool set_lock(const struct store *store, off_t byte, short type)
{
    const struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};

    return fcntl(store->lock_fd, F_OFD_SETLK, &lock) == 0;
}

static bool take_lock(const struct store *store, off_t byte, int patience_ms)
{
    for (int waited = 0; !set_lock(store, byte, F_WRLCK); waited += TRY_EVERY_MS) {
        if (waited >= patience_ms)
            return false;
        nanosleep(&(struct timespec){.tv_nsec = TRY_EVERY_MS * 1000000L}, NULL);
    }
    return true;
}

/* A failure shows when the file is opened. */
static void make_folders_for(char *path)
{
    for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0777);
        *slash = '/';
    }
}

/* A daemon that was just unmounted may still be halting motors: that one is waited for. */
static int lock_file(struct store *store, struct failure *failure)
{
    make_folders_for(store->path);
    store->lock_fd = open(store->path, O_RDWR | O_CREAT | O_CLOEXEC, 0644);
    if (store->lock_fd < 0)
        return fail(failure, errno, "the state file %s cannot be opened: %s", store->path,
                    strerror(errno));
    if (!take_lock(store, BYTE_STAYING, WAIT_FOR_STAYING_MS) ||
        !take_lock(store, BYTE_IN_USE, WAIT_FOR_LEAVING_MS))
        return fail(failure, EBUSY, "the state file %s is in use by another mount", store->path);
    return 0;
}

static int check_contents(const struct store *store, bool *is_new, struct failure *failure)
{
    int application = 0;
    int version = 0;
    int tables = 0;
    int faults = 0;

    if (!ask(store, "PRAGMA application_id", &application) ||
        !ask(store, "PRAGMA user_version", &version) ||
        !ask(store, "SELECT count(*) FROM sqlite_schema", &tables))
        return database_failure(store, "is damaged", failure);
    *is_new = application == 0 && version == 0 && tables == 0;
    if (*is_new)
        return 0;
    if (version > STORE_FORMAT_VERSION)
        return fail(failure, EINVAL,
                    "the state file %s has format version %d, newer than this release's %d",
                    store->path, version, STORE_FORMAT_VERSION);
    if (application != APPLICATION_ID || version < 1)
        return fail(failure, EINVAL, "%s is not a beamfs state file", store->path);
    if (!ask(store, "SELECT count(*) FROM pragma_integrity_check WHERE integrity_check <> 'ok'",
             &faults) ||
        !run(store, "SELECT device, name, value, base FROM state LIMIT 1"))
        return database_failure(store, "is damaged", failure);
    if (faults > 0)
        return fail(failure, EIO, "the state file %s is damaged: it fails its integrity check",
                    store->path);
    return 0;
}

static int open_database(struct store *store, int flags, bool *is_new, struct failure *failure)
{
    struct stat status;

    /* SQLite takes a one-byte file for an empty database, and would overwrite it. */
    if (stat(store->path, &status) == 0 && status.st_size == 1)
        return fail(failure, EIO, "the state file %s is damaged: it is cut short", store->path);
    if (sqlite3_open_v2(store->path, &store->db, flags, NULL) != SQLITE_OK)
        return database_failure(store, "cannot be opened", failure);
    sqlite3_busy_timeout(store->db, 2000);
    /* Until the file is known to be good, closing it must not write to it. */
    sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
    return check_contents(store, is_new, failure);
}

static bool create_schema(const struct store *store)
{
    char *sql =
        text_format("BEGIN; PRAGMA application_id = %d; PRAGMA user_version = %d; %s; COMMIT",
                    APPLICATION_ID, STORE_FORMAT_VERSION, SCHEMA);
    const bool created = run(store, sql);

    free(sql);
    return created;
}

static int open_to_write(struct store *store, struct failure *failure)
{
    bool is_new = false;

    if (lock_file(store, failure) || open_database(store, SQLITE_OPEN_READWRITE, &is_new, failure))
        return failure->code;
    sqlite3_db_config(store->db, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 0, NULL);
    if ((is_new && !create_schema(store)) || !run(store, "PRAGMA journal_mode = WAL"))
        return database_failure(store, "cannot be written", failure);
    return 0;
}

static struct store *new_store(const char *path)
{
    struct store *store = memory_new(1, sizeof *store);

    store->path = text_copy(path);
    store->lock_fd = -1;
    return store;
}

struct store *store_open(const char *path, struct failure *failure)
{
    struct store *store = new_store(path);

    if (open_to_write(store, failure) == 0)
        return store;
    store_close(store);
    return NULL;
}

struct store *store_open_to_read(const char *path, struct failure *failure)
{
    struct store *store = new_store(path);
    bool is_new = false;

    if (open_database(store, SQLITE_OPEN_READONLY, &is_new, failure) == 0)
        return store;
    store_close(store);
    return NULL;
}

void store_announce_leaving(struct store *store)
{
    set_lock(store, BYTE_STAYING, F_UNLCK);
}

void store_close(struct store *store)
{
    if (!store)
        return;
    sqlite3_close(store->db);
    if (store->lock_fd >= 0)
        close(store->lock_fd);
    free(store->path);
    free(store);
}

static char *column(sqlite3_stmt *statement, int index)
{
    return (char *)sqlite3_column_text(statement, index);
}

int store_each(struct store *store, void (*visit)(void *owner, const struct state_row *row),
               void *owner, struct failure *failure)
{
    static const char SQL[] = "SELECT device, name, value, base FROM state ORDER BY device, name";
    sqlite3_stmt *statement = NULL;
    int status = sqlite3_prepare_v2(store->db, SQL, -1, &statement, NULL);

    while ((status == SQLITE_OK || status == SQLITE_ROW) &&
           (status = sqlite3_step(statement)) == SQLITE_ROW) {
        const struct state_row row = {column(statement, 0), column(statement, 1),
                                      column(statement, 2), column(statement, 3)};

        if (row.device && row.name && row.value)
            visit(owner, &row);
    }

    const int error = status == SQLITE_DONE ? 0 : database_failure(store, "is damaged", failure);
    sqlite3_finalize(statement);
    return error;
}

static bool write_row(const struct store *store, const struct state_row *row)
{
    const char *sql = row->value ? "INSERT OR REPLACE INTO state VALUES (?1, ?2, ?3, ?4)"
                                 : "DELETE FROM state WHERE device = ?1 AND name = ?2";
    const char *const columns[] = {row->device, row->name, row->value, row->base};
    sqlite3_stmt *statement = NULL;

    if (sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL) != SQLITE_OK)
        return false;
    for (int i = 0; i < sqlite3_bind_parameter_count(statement) && i < 4; i++)
        sqlite3_bind_text(statement, i + 1, columns[i], -1, SQLITE_STATIC);
    sqlite3_step(statement);
    return sqlite3_finalize(statement) == SQLITE_OK;
}

int store_write(struct store *store, const struct state_row *rows, size_t count,
                enum store_mode mode, struct failure *failure)
{
    bool written = run(store, mode == STORE_QUICK ? "PRAGMA synchronous = NORMAL"
                                                  : "PRAGMA synchronous = FULL") &&
                   run(store, "BEGIN IMMEDIATE") &&
                   (mode != STORE_REPLACE || run(store, "DELETE FROM state"));

    for (size_t i = 0; written && i < count; i++)
        written = write_row(store, &rows[i]);
    if (written && run(store, "COMMIT"))
        return 0;
    database_failure(store, "cannot be written", failure);
    run(store, "ROLLBACK");
    return failure_code(failure);
}

int state_row_compare(const void *a, const void *b)
{
    const struct state_row *first = a;
    const struct state_row *second = b;
    const int by_device = strcmp(first->device, second->device);

    return by_device != 0 ? by_device : strcmp(first->name, second->name);
}

static char *copy_if_any(const char *text)
{
    return text ? text_copy(text) : NULL;
}

struct state_row state_row_copy(const struct state_row *row)
{
    return (struct state_row){text_copy(row->device), text_copy(row->name), copy_if_any(row->value),
                              copy_if_any(row->base)};
}

void state_row_free(struct state_row *row)
{
    free(row->device);
    free(row->name);
    free(row->value);
    free(row->base);
}
