/* libcurl, opened only when it is needed: linked in, it would bring some twenty libraries into
 * every sensor, and slow each start. */
#pragma once

#include <curl/curl.h>

#include "base/error.h"

#define CURL_FUNCTIONS(X) \
    X(easy_init) \
    X(easy_cleanup) \
    X(easy_setopt) \
    X(easy_perform) \
    X(easy_getinfo) \
    X(easy_strerror) \
    X(easy_escape) \
    X(free) \
    X(slist_append) \
    X(slist_free_all)

struct curl {
// NOLINTNEXTLINE(bugprone-macro-parentheses): it declares a member
#define X(name) __typeof__(curl_##name) *name;
    CURL_FUNCTIONS(X)
#undef X
};

bool curl_open(struct curl *curl, struct error *error);
