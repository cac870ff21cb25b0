// A profiling signal that counts how often the running thread holds Python's global lock. Kernels run without it.
#include <signal.h>
#include <sys/time.h>

int PyGILState_Check(void);

long samples, holding;

static void sample(int signal) { samples++, holding += PyGILState_Check(); }

void sample_every(int microseconds) {
    const struct sigaction action = {.sa_handler = sample, .sa_flags = SA_RESTART};
    const struct itimerval timer = {{0, microseconds}, {0, microseconds}};
    sigaction(SIGPROF, &action, 0);
    setitimer(ITIMER_PROF, &timer, 0);
}
