/* Looking names up, and listing directories. */
#pragma once

#include "fs/fuse/inode.h"

void directory_lookup(fuse_req_t request, fuse_ino_t parent_number, const char *name);
void directory_open(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);
void directory_read(fuse_req_t request, fuse_ino_t number, size_t size, off_t offset,
                    struct fuse_file_info *info);
void directory_release(fuse_req_t request, fuse_ino_t number, struct fuse_file_info *info);

void listings_free_all(void);
