/* Loaded before the C library, this takes locks and fallocate from the files in BARE_FOLDER. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define NEXT(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_bare(int file) {
  char link[64], path[4096] = {0};
  const char *folder = getenv("BARE_FOLDER");
  sprintf(link, "/proc/self/fd/%d", file);
  return readlink(link, path, sizeof path - 1) > 0 && !strncmp(path, folder, strlen(folder));
}

int flock(int file, int operation) {
  return is_bare(file) ? (errno = ENOLCK, -1) : NEXT(flock)(file, operation);
}

int posix_fallocate64(int file, off64_t start, off64_t size) {
  return is_bare(file) ? EOPNOTSUPP : NEXT(posix_fallocate64)(file, start, size);
}

#define WITHOUT_LOCKS(name)                                                             \
  int name(int file, int command, ...) {                                                \
    va_list rest;                                                                       \
    va_start(rest, command);                                                            \
    void *argument = va_arg(rest, void *);                                              \
    va_end(rest);                                                                       \
    if ((command == F_SETLK || command == F_SETLKW) && is_bare(file))                   \
      return errno = ENOLCK, -1;                                                        \
    return NEXT(name)(file, command, argument);                                         \
  }
WITHOUT_LOCKS(fcntl)
WITHOUT_LOCKS(fcntl64)
