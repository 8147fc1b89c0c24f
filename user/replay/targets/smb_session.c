#include "replay/targets/smb_session.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "base/library.h"
#include "base/memory.h"
#include "replay/targets/origin.h"

#define SMB_PORT 445

/* clang-format off */
#define FUNCTIONS(X) \
    X(new_context) X(init_context) X(free_context) X(setLogCallback) X(setPort) X(setTimeout) \
    X(setFunctionAuthData) X(setOptionNoAutoAnonymousLogin) X(setOptionUseCCache) X(setWorkgroup) \
    X(getFunctionOpen) X(getFunctionClose) X(getFunctionLseek) X(getFunctionRead) \
    X(getFunctionWrite) X(getFunctionFtruncate) X(getFunctionFstat) X(getFunctionStat) \
    X(getFunctionFstatVFS) X(getFunctionOpendir) X(getFunctionReaddirPlus) X(getFunctionClosedir) \
    X(getFunctionMkdir) X(getFunctionRmdir) X(getFunctionRename) X(getFunctionUnlink)
/* clang-format on */
#define MEMBER(name) LIBRARY_MEMBER(smbc_, name)
#define ENTRY(name) LIBRARY_ENTRY(smbc, smbc_, name)

static struct {
    FUNCTIONS(MEMBER)
} smbc;
static void (*set_event_backend)(const char *name); /* of libtevent, which the library brings */
static const struct library_function functions[] = {
    FUNCTIONS(ENTRY){"tevent_set_default_backend", &set_event_backend}, {0}};
static struct library library = {
    .file = "libsmbclient.so.0", .package = "libsmbclient", .functions = functions};

/* A run has one target. */
static struct {
    struct location location;
    struct origins origins;
    struct account account;
    bool is_account_checked;
    char share[LOCATION_PATH_SIZE];
    char share_url[SMB_URL_SIZE];
    char url[SMB_URL_SIZE];
} server;

static char *put_escaped(char *end, const char *text, bool is_path)
{
    for (*end = '\0'; *text; text++) {
        unsigned char letter = (unsigned char)*text;
        end +=
            sprintf(end, isalnum(letter) || (is_path && letter == '/') ? "%c" : "%%%02X", letter);
    }
    return end;
}

/* Without the account in its URL, every call by name would set up the credentials a second time. */
static void make_url(char url[SMB_URL_SIZE], const char *host, const char *path)
{
    char *end = stpcpy(url, "smb://");
    if (*server.account.user && *server.account.password) {
        end = stpcpy(put_escaped(end, server.account.user, false), ":");
        end = stpcpy(put_escaped(end, server.account.password, false), "@");
    }
    /* The library takes an IPv6 address only in the form that Windows has for UNC paths. */
    char *at = end;
    end += sprintf(end, "%s%s/", host, strchr(host, ':') ? ".ipv6-literal.net" : "");
    while ((at = strpbrk(at, ":%")))
        *at = *at == ':' ? '-' : 's';
    put_escaped(end, path, true);
}

bool smb_session_prepare(struct target_address *address, struct error *error)
{
    struct location *location = &server.location;
    if (!location_parse(address->location, location, error))
        return false;
    if (!*location->path || *location->options)
        return error_set(error, "the target must be smb://HOST[:PORT]/SHARE[/FOLDER]");
    if (!location->port)
        location->port = SMB_PORT;
    snprintf(server.share, sizeof server.share, "%.*s", (int)strcspn(location->path, "/"),
             location->path);
    if (address->credentials) {
        memory_keep_secret();
        if (!account_read(address->credentials, &server.account, error))
            return false;
    }
    make_url(server.share_url, location->host, server.share);
    make_url(server.url, location->host, location->path);
    struct sockaddr_storage found;
    if (!origins_prepare(&server.origins, address, location, &found, error) ||
        !library_open(&library, error))
        return false;
    set_event_backend("poll"); /* with epoll, every request would make and fill a new set */
    return true;
}

static void give_account(const char *host, const char *share, char *domain, int domain_size,
                         char *user, int user_size, char *password, int password_size)
{
    (void)host;
    (void)share;
    if (*server.account.domain)
        snprintf(domain, (size_t)domain_size, "%s", server.account.domain);
    snprintf(user, (size_t)user_size, "%s", server.account.user);
    snprintf(password, (size_t)password_size, "%s", server.account.password);
}

static void ignore_message(void *context, int level, const char *message)
{
    (void)context;
    (void)level;
    (void)message;
}

static bool is_denial(int failure)
{
    return failure == EACCES || failure == EPERM;
}

static bool explain_refusal(int failure, const char *credentials, struct error *error)
{
    const char *host = server.location.host;
    if (failure == ENOENT || failure == ENODEV)
        return error_set(error, "%s has no share named %s", host, server.share);
    if (is_denial(failure) && !credentials)
        return error_set(error,
                         "%s allows no anonymous log-on to the share %s: give "
                         "--credentials FILE",
                         host, server.share);
    if (is_denial(failure))
        return error_set(error, "%s denies the account in %s permission to use the share %s", host,
                         credentials, server.share);
    if (failure == ECONNREFUSED || failure == EHOSTUNREACH || failure == ENETUNREACH ||
        failure == ETIMEDOUT)
        return error_set(error, "cannot reach %s on port %u: %s", host, server.location.port,
                         strerror(failure));
    return error_set(error,
                     "cannot start an SMB session with %s on port %u: %s; a server that has "
                     "only SMB1 needs 'client min protocol = NT1' in ~/.smb/smb.conf",
                     host, server.location.port, strerror(failure));
}

/* The library has one errno for a wrong password and a forbidden share. Asking for a share that is
 * not there tells them apart. It comes first, so that a wrong password is tried only once. */
static bool check_account(struct smb_session *session, const char *credentials, struct error *error)
{
    if (!credentials || server.is_account_checked)
        return true;
    char url[SMB_URL_SIZE];
    make_url(url, server.location.host, "smbreplay-log-on-check");
    struct stat found;
    int failure = session->stat(session->context, url, &found) < 0 ? errno : 0;
    server.is_account_checked = !failure || failure == ENOENT || failure == ENODEV;
    if (!is_denial(failure))
        return server.is_account_checked || explain_refusal(failure, credentials, error);
    const char *password = server.account.password;
    bool looks_padded = *password && strchr(" \t\"'", password[strlen(password) - 1]);
    return error_set(error, "%s refused the log-on: check the user, password and domain in %s%s",
                     server.location.host, credentials,
                     looks_padded ? "; quotes and final blanks count as part of a password" : "");
}

static bool reach_folder(struct smb_session *session, const char *credentials, struct error *error)
{
    struct stat found;
    if (session->stat(session->context, server.share_url, &found) < 0)
        return explain_refusal(errno, credentials, error);
    /* Even for the share itself: the library sends an echo with its second call, which is then
     * not timed. */
    const char *folder = strchr(server.location.path, '/');
    int failure = session->stat(session->context, server.url, &found) < 0 ? errno : 0;
    if (!failure && S_ISDIR(found.st_mode))
        return true;
    if (!folder)
        return explain_refusal(failure ? failure : ENOTDIR, credentials, error);
    return error_set(error, "cannot use the folder %s of the share %s: %s", folder + 1,
                     server.share, strerror(failure ? failure : ENOTDIR));
}

bool smb_session_start(struct smb_session *session, const struct target_address *address,
                       struct error *error)
{
    origins_choose(&server.origins, address->client);
    SMBCCTX *context = smbc.new_context();
    if (!context)
        return error_set(error, "libsmbclient cannot start: %s", strerror(errno));
    smbc.setLogCallback(context, NULL, ignore_message);
    smbc.setPort(context, server.location.port);
    smbc.setTimeout(context, LOCATION_TIMEOUT_SECONDS * 1000);
    smbc.setFunctionAuthData(context, give_account);
    smbc.setOptionNoAutoAnonymousLogin(context, true);
    smbc.setOptionUseCCache(context, false);
    if (*server.account.domain)
        smbc.setWorkgroup(context, server.account.domain);
    *session = (struct smb_session){
        .context = context,
        .url = server.url,
        .open = smbc.getFunctionOpen(context),
        .close = smbc.getFunctionClose(context),
        .seek = smbc.getFunctionLseek(context),
        .read = smbc.getFunctionRead(context),
        .write = smbc.getFunctionWrite(context),
        .resize = smbc.getFunctionFtruncate(context),
        .stat_file = smbc.getFunctionFstat(context),
        .stat = smbc.getFunctionStat(context),
        .stat_volume = smbc.getFunctionFstatVFS(context),
        .open_folder = smbc.getFunctionOpendir(context),
        .next_entry = smbc.getFunctionReaddirPlus(context),
        .close_folder = smbc.getFunctionClosedir(context),
        .make_folder = smbc.getFunctionMkdir(context),
        .remove_folder = smbc.getFunctionRmdir(context),
        .rename = smbc.getFunctionRename(context),
        .unlink = smbc.getFunctionUnlink(context),
    };
    if (!smbc.init_context(context))
        error_set(error, "libsmbclient cannot start: %s", strerror(errno));
    else if (check_account(session, address->credentials, error) &&
             reach_folder(session, address->credentials, error))
        return true;
    smb_session_end(session);
    return false;
}

void smb_session_end(struct smb_session *session)
{
    smbc.free_context(session->context, true);
}
