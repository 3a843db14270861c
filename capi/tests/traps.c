/*
 * Shows that dlopen avoids both traps in docs/c.md. A child that loads the library
 * after the fork can use it, and one that has blocked SIGTERM by then gets it from
 * sigwait. Its argument is the path of libmbms.so.
 */
#define _POSIX_C_SOURCE 200809L

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <mbms.h>

#define LOAD(library, name) ((__typeof__(name) *)dlsym(library, #name))

static int child(const char *path)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);

    void *library = dlopen(path, RTLD_NOW);
    if (!library) {
        fprintf(stderr, "%s\n", dlerror());
        return 1;
    }
    /* Enough garbage for the collector to need its threads. */
    mbms_config config = {0};
    for (int i = 0; i < 20000; i++) {
        mbms_client *client;
        if (LOAD(library, mbms_client_open)(&config, sizeof config, &client) != MBMS_OK ||
            LOAD(library, mbms_client_close)(client, NULL, NULL) != MBMS_OK)
            return 1;
    }

    int received;
    kill(getpid(), SIGTERM); /* A thread that had not blocked it would die of it here. */
    return sigwait(&signals, &received) != 0 || received != SIGTERM;
}

int main(int argc, char **argv)
{
    int status;
    if (argc != 2)
        return 2;
    if (fork() == 0) {
        alarm(60);
        _exit(child(argv[1]));
    }
    return wait(&status) < 0 || status != 0;
}
