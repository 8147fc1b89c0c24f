#include "base/library.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

static bool find_functions(const struct library *library)
{
    void *handle = library->other_file ? dlopen(library->other_file, RTLD_NOW) : NULL;
    if (!handle)
        handle = dlopen(library->file, RTLD_NOW);
    if (!handle)
        return false;
    for (const struct library_function *at = library->functions; at->symbol; at++) {
        void *function = dlsym(handle, at->symbol);
        if (!function)
            return false;
        memcpy(at->pointer, &function, sizeof function);
    }
    return true;
}

bool library_open(struct library *library, struct error *error)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&mutex);
    bool is_open = library->is_open = library->is_open || find_functions(library);
    pthread_mutex_unlock(&mutex);
    return is_open || error_set(error, "cannot use %s (%s); install %s", library->file, dlerror(),
                                library->package);
}
