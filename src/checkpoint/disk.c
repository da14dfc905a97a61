/* What the first rank does to a file by itself. */
#if !defined(_GNU_SOURCE)
  #define _GNU_SOURCE // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)
#endif
#include "checkpoint.h"
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* Reads the beginning of a regular file, and returns its size, or minus an errno */
double DiskRead(const char path[], void *beginning, size_t bytes)
{
  struct stat status;
  int         file, error;

  if (stat(path, &status)) return -errno;
  if (!S_ISREG(status.st_mode)) return S_ISDIR(status.st_mode) ? -EISDIR : -EINVAL;
  file = open(path, O_RDONLY);
  if (file < 0) return -errno;
  error = read(file, beginning, bytes) < 0 ? errno : 0;
  close(file);
  return error ? -error : (double)status.st_size;
}

/* So that a full disk shows before the ranks write. Where the file system cannot do that, posix_fallocate() would write all of the file
   from here. Returns an errno. */
int DiskReserve(const char path[], double bytes)
{
  int file, error = 0;

  unlink(path);
  file = open(path, O_WRONLY | O_CREAT | O_EXCL, 0666);
  if (file < 0) return errno;
#if defined(__linux__)
  if (fallocate(file, 0, 0, (off_t)bytes) && errno != EOPNOTSUPP && errno != ENOSYS) error = errno;
#endif
  if (!error && ftruncate(file, (off_t)bytes)) error = errno;
  close(file);
  if (error) unlink(path);
  return error;
}

/* Writes the header, which must be on the disk before the name points to it. Returns an errno. */
int DiskPublish(const char partial[], const void *header, size_t bytes, const char path[])
{
  const int file = open(partial, O_WRONLY);
  int       error;

  if (file < 0) return errno;
  errno = ENOSPC;
  error = write(file, header, bytes) != (ssize_t)bytes || (fsync(file) && errno != EINVAL) ? errno : 0;
  if (close(file) && !error) error = errno;
  return !error && rename(partial, path) ? errno : error;
}
