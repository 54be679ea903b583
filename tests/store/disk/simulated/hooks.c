/* Preloaded into a test process, so that disk.py sees every write and sync, LMDB's too. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <sys/uio.h>
#include <unistd.h>

enum { WRITE, SYNC, RENAME };

/* Called before each step. It gives 0, or the errno with which the step fails. */
int (*before_step)(int kind, int descriptor, long offset, long size, const void *data);

static int fails(int kind, int descriptor, long offset, long size, const void *data) {
  int error = before_step ? before_step(kind, descriptor, offset, size, data) : 0;
  if (error) errno = error;
  return error;
}

static long size_of(const struct iovec *parts, int count) {
  long size = 0;
  while (count--) size += parts[count].iov_len;
  return size;
}

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

ssize_t write(int to, const void *data, size_t size) {
  if (before_step && fails(WRITE, to, lseek(to, 0, SEEK_CUR), size, data)) return -1;
  return REAL(write)(to, data, size);
}

ssize_t pwrite64(int to, const void *data, size_t size, off64_t offset) {
  return fails(WRITE, to, offset, size, data) ? -1 : REAL(pwrite64)(to, data, size, offset);
}

ssize_t pwrite(int to, const void *data, size_t size, off_t offset) {
  return pwrite64(to, data, size, offset);
}

ssize_t writev(int to, const struct iovec *parts, int count) {
  if (before_step && fails(WRITE, to, lseek(to, 0, SEEK_CUR), size_of(parts, count), 0)) return -1;
  return REAL(writev)(to, parts, count);
}

ssize_t pwritev64(int to, const struct iovec *parts, int count, off64_t offset) {
  if (fails(WRITE, to, offset, size_of(parts, count), 0)) return -1;
  return REAL(pwritev64)(to, parts, count, offset);
}

ssize_t pwritev(int to, const struct iovec *parts, int count, off_t offset) {
  return pwritev64(to, parts, count, offset);
}

int rename(const char *from, const char *to) {
  return fails(RENAME, -1, 0, 0, 0) ? -1 : REAL(rename)(from, to);
}

/* What is durable is up to the model, so the real disk need not sync. */
int fsync(int descriptor) { return fails(SYNC, descriptor, 0, 0, 0) ? -1 : 0; }

int fdatasync(int descriptor) { return fsync(descriptor); }
