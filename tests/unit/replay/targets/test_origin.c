#include <arpa/inet.h>
#include <criterion/criterion.h>
#include <ifaddrs.h>
#include <stdio.h>

#include "base/memory.h"
#include "replay/targets/origin.h"

static const char *const own[] = {"192.0.2.65", "192.0.2.63", "2001:db8::1", "192.0.2.127",
                                  "2001:db8::2"};

/* The addresses, or the error. */
static const char *picked(const char *text)
{
    static struct error error;
    union origin addresses[COUNT_OF(own)] = {0};
    struct ifaddrs list[COUNT_OF(own) + 1] = {0}; /* the last has no address */
    for (size_t i = 0; i < COUNT_OF(own); i++) {
        union origin *one = &addresses[i];
        one->any.sa_family = inet_pton(AF_INET, own[i], &one->v4.sin_addr) ? AF_INET : AF_INET6;
        inet_pton(AF_INET6, own[i], &one->v6.sin6_addr);
        list[i] = (struct ifaddrs){.ifa_next = &list[i + 1], .ifa_addr = &one->any};
    }
    struct origins origins;
    if (!origins_pick(&origins, text, list, &error))
        return error.text;
    char *end = error.text;
    for (size_t i = 0; i < origins.count; i++)
        for (size_t k = 0; k < COUNT_OF(own); k++)
            if (memcmp(&origins.list[i].v6, &addresses[k].v6, sizeof addresses->v6) == 0)
                end += sprintf(end, "%s;", own[k]);
    origins_free(&origins);
    return error.text;
}

Test(origin, a_prefix_stands_for_the_hosts_addresses_in_it)
{
    cr_expect_str_eq(picked("192.0.2.64/26"), "192.0.2.65;192.0.2.127;");
    cr_expect_str_eq(picked("192.0.2.63,0.0.0.0/0"), "192.0.2.63;192.0.2.65;192.0.2.127;");
    cr_expect_str_eq(picked("2001:db8::2,2001:db8::/64"), "2001:db8::2;2001:db8::1;");
}

Test(origin, a_refusal_names_its_cause)
{
    static const char *const cases[][2] = {
        {"192.0.2.65,192.0.2.66", "has no address 192.0.2.66"},
        {"192.0.2.128/25", "has no address in 192.0.2.128/25"},
        {"0.0.0.0", "has no address"},
        {"192.0.2.65,2001:db8::1", "all IPv4 or all IPv6"},
        {"192.0.2.65/33", "is no address"},
        {"192.0.2.65/", "is no address"},
        {"192.0.2.65,", "'' is no address"},
        {"", "is no address"},
        {"desk", "'desk' is no address"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect(strstr(picked(cases[i][0]), cases[i][1]), "%s", picked(cases[i][0]));
}
