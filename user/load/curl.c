#include "load/curl.h"

#include <dlfcn.h>

#define LIBRARY "libcurl.so.4"

bool curl_open(struct curl *curl, struct error *error)
{
    void *library = dlopen(LIBRARY, RTLD_NOW);
    bool complete = library != NULL;
#define X(name) complete = complete && (curl->name = dlsym(library, "curl_" #name));
    CURL_FUNCTIONS(X)
#undef X
    return complete || error_set(error, "cannot use libcurl (%s); install libcurl4", dlerror());
}
