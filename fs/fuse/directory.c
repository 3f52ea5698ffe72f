#include "fs/fuse/directory.h"

#include <stdlib.h>
#include <string.h>

/* A directory as it was when opened: for each entry a type letter, the name and a NUL. */
struct listing {
    struct list_node node;
    struct buffer entries;
};

static struct list listings;

/* With the tree locked. The part is held for the caller; NULL if there is no such name. */
static struct part *find(const struct inode *parent, const char *name, const char *path,
                         struct file **file)
{
    const struct device *device = parent->part ? parent->part->device : device_find(name);

    if (!device || list_empty(&device->parts))
        return NULL;
    *file = parent->part ? device_file(device, path) : NULL;
    if (!*file && parent->part && !device_has_folder(device, path))
        return NULL;

    struct part *part = *file ? file_part(*file) : part_of(device->parts.first);
    part_hold(part);
    return part;
}

void directory_lookup(fuse_req_t request, fuse_ino_t parent_number, const char *name)
{
    const struct inode *parent = inode_of(parent_number);
    char path[2 * FILE_PATH_MAX + 256] = "";
    struct file *file = NULL;

    if (parent->part)
        snprintf(path, sizeof path, "%s%s%s", parent->folder, *parent->folder ? "/" : "", name);
    tree_lock();
    struct part *part = find(parent, name, path, &file);
    tree_unlock();

    if (file)
        inode_reply_file(request, file);
    else if (part)
        inode_reply_directory(request, part, path);
    else
        fuse_reply_err(request, inode_is_current(parent) ? ENOENT : ESTALE);
}

static void add_entry(struct buffer *entries, char type, const char *name, size_t length)
{
    buffer_add_char(entries, type);
    buffer_add(entries, name, length);
    buffer_add_char(entries, '\0');
}

static void add_folder_once(struct buffer *entries, const char *name, size_t length)
{
    for (size_t at = 0; at < entries->length; at += strlen(entries->data + at) + 1) {
        const char *listed = entries->data + at + 1;

        if (strlen(listed) == length && strncmp(listed, name, length) == 0)
            return;
    }
    add_entry(entries, 'd', name, length);
}

static void list_part(const struct part *part, const char *folder, struct buffer *entries)
{
    const char *below = part_path_below(part, folder);

    if (below && *below && part_has_files(part))
        add_folder_once(entries, below, strcspn(below, "/"));
    for (size_t i = 0; below && !*below && i < part->type->count; i++) {
        const struct attribute *attribute = &part->type->attributes[i];

        if (file_exists(&part->files[i]) && !(attribute->flags & ATTR_UNLISTED))
            add_entry(entries, 'f', attribute->name, strlen(attribute->name));
    }
}

static void list_directory(const struct inode *inode, struct buffer *entries)
{
    add_entry(entries, 'd', ".", 1);
    add_entry(entries, 'd', "..", 2);
    tree_lock();
    if (inode->part) {
        LIST_EACH (node, &inode->part->device->parts)
            list_part(part_of(node), inode->folder, entries);
    } else {
        for (const struct device *device = device_first(); device; device = device_next(device))
            add_entry(entries, 'd', device->name, strlen(device->name));
    }
    tree_unlock();
}

static void free_listing(struct listing *listing)
{
    list_remove(&listing->node);
    buffer_free(&listing->entries);
    free(listing);
}

void directory_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    if (!inode_is_current(inode_of(number))) {
        fuse_reply_err(request, ESTALE);
        return;
    }

    struct listing *listing = memory_new(1, sizeof *listing);
    list_append(&listings, &listing->node);
    info->fh = (uintptr_t)listing;
    if (fuse_reply_open(request, info) != 0)
        free_listing(listing);
}

void directory_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                    struct fuse_file_info *info)
{
    struct buffer *entries = &((struct listing *)pointer_from(info->fh))->entries;
    char *reply = memory_new(size, 1);
    size_t used = 0;

    if (offset == 0) {
        buffer_truncate(entries, 0);
        list_directory(inode_of(number), entries);
    }
    for (size_t at = (size_t)offset; at < entries->length;) {
        const char *entry = entries->data + at;
        const struct stat status = {.st_ino = at + 2,
                                    .st_mode = entry[0] == 'd' ? S_IFDIR : S_IFREG};

        at += strlen(entry) + 1;

        const size_t needed =
            fuse_add_direntry(request, reply + used, size - used, entry + 1, &status, (off_t)at);
        if (needed > size - used)
            break;
        used += needed;
    }
    fuse_reply_buf(request, reply, used);
    free(reply);
}

void directory_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info)
{
    (void)number;
    free_listing(pointer_from(info->fh));
    fuse_reply_err(request, 0);
}

void listings_free_all(void)
{
    LIST_EACH (node, &listings)
        free_listing(CONTAINER_OF(node, struct listing, node));
}
