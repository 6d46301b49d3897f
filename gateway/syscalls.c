/* Twins of the functions in syscalls.py, which says what each does. The build puts them in place of mypyc's own. */
#include <poll.h>
#include <unistd.h>

#define MOST_READ (64 * 1024)
#define MOST_POLLED 16

static int64_t clock_ns(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

int64_t TWIN(wall_clock_ns)(void) { return clock_ns(CLOCK_REALTIME); }

int64_t TWIN(steady_clock_ns)(void) { return clock_ns(CLOCK_MONOTONIC); }

/* Like Python's own calls, these let other threads run meanwhile. */

PyObject *TWIN(try_read)(int64_t fd) {
    char buffer[MOST_READ];
    PyThreadState *thread = PyEval_SaveThread();
    ssize_t size = read(fd, buffer, sizeof buffer);
    PyEval_RestoreThread(thread);
    return PyBytes_FromStringAndSize(buffer, Py_MAX(size, 0));
}

int64_t TWIN(try_write)(int64_t fd, PyObject *data) {
    PyThreadState *thread = PyEval_SaveThread();
    ssize_t size = write(fd, PyBytes_AS_STRING(data), Py_SIZE(data));
    PyEval_RestoreThread(thread);
    return Py_MAX(size, 0);
}

int64_t TWIN(readable)(VecI64 fds, int64_t looks) {
    struct pollfd watched[MOST_POLLED];
    int64_t count = Py_MIN(fds.len, MOST_POLLED), bits = 0;
    for (int at = 0; at < count; at++) watched[at] = (struct pollfd){.fd = fds.items[at], .events = POLLIN};
    PyThreadState *thread = PyEval_SaveThread();
    while (looks-- > 0 && poll(watched, count, 0) == 0) {}
    PyEval_RestoreThread(thread);
    for (int at = 0; at < count; at++) bits |= (watched[at].revents == POLLIN) << at;
    return bits;
}
