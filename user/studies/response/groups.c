#include "studies/response/groups.h"

#include <stdio.h>
#include <string.h>

#include "base/inlining.h"
#include "base/memory.h"
#include "op/commands.h"

const struct group_name group_names[GROUP_COUNT] = {
    [GROUP_READ] = {"read", "Read"},
    [GROUP_WRITE] = {"write", "Write"},
    [GROUP_OPEN_CLOSE] = {"open_close", "Open/Close"},
    [GROUP_ATTRIBUTES] = {"attributes", "Attributes"},
    [GROUP_DIRECTORY] = {"directory", "Directory"},
    [GROUP_LOCKING] = {"locking", "Locking"},
    [GROUP_CONTROL] = {"control", "Session and control"},
    [GROUP_PIPES] = {"pipes", "Pipes and printers"},
    [GROUP_WAITING] = {"waiting", "Waiting by design"},
};

/* The commands and sub-commands whose class does not tell their group, between spaces. */
static const char *const members[GROUP_COUNT] = {
    [GROUP_READ] = " READ_MPX_SECONDARY ",
    [GROUP_WRITE] = " FLUSH COMMIT WRITE_MPX_SECONDARY WRITE_COMPLETE ",
    [GROUP_OPEN_CLOSE] = " CLOSE CLOSE_AND_TREE_DISC TRANS2_OPEN2 NT_TRANSACT_CREATE"
                         " OPEN_CONFIRM OPEN_DOWNGRADE ",
    [GROUP_ATTRIBUTES] =
        " QUERY_INFO SET_INFO QUERY_INFORMATION SET_INFORMATION"
        " QUERY_INFORMATION2 SET_INFORMATION2 QUERY_INFORMATION_DISK SEEK"
        " TRANS2_QUERY_FS_INFORMATION TRANS2_SET_FS_INFORMATION"
        " TRANS2_QUERY_PATH_INFORMATION TRANS2_SET_PATH_INFORMATION"
        " TRANS2_QUERY_FILE_INFORMATION TRANS2_SET_FILE_INFORMATION"
        " NT_TRANSACT_SET_SECURITY_DESC NT_TRANSACT_QUERY_SECURITY_DESC"
        " NT_TRANSACT_QUERY_QUOTA NT_TRANSACT_SET_QUOTA"
        " GETATTR SETATTR ACCESS READLINK STATFS FSSTAT FSINFO PATHCONF VERIFY NVERIFY"
        " GETXATTR SETXATTR LISTXATTRS REMOVEXATTR ",
    [GROUP_DIRECTORY] = " QUERY_DIRECTORY CREATE_DIRECTORY DELETE_DIRECTORY CHECK_DIRECTORY DELETE"
                        " RENAME NT_RENAME COPY MOVE SEARCH FIND FIND_UNIQUE FIND_CLOSE FIND_CLOSE2"
                        " TRANS2_FIND_FIRST2 TRANS2_FIND_NEXT2 TRANS2_CREATE_DIRECTORY"
                        " NT_TRANSACT_RENAME LOOKUP LOOKUPP READDIR READDIRPLUS MKDIR RMDIR REMOVE"
                        " LINK SYMLINK MKNOD ",
    [GROUP_LOCKING] = " LOCK OPLOCK_BREAK LOCKING_ANDX LOCK_BYTE_RANGE UNLOCK_BYTE_RANGE"
                      " LOCKT LOCKU RELEASE_LOCKOWNER DELEGRETURN ",
    [GROUP_PIPES] = " OPEN_PRINT_FILE WRITE_PRINT_FILE CLOSE_PRINT_FILE GET_PRINT_QUEUE ",
    [GROUP_WAITING] = " CHANGE_NOTIFY NT_TRANSACT_NOTIFY_CHANGE ",
};

static const char *const setters = " SET_INFO TRANS2_SET_PATH_INFORMATION"
                                   " TRANS2_SET_FILE_INFORMATION ";

struct rule {
    uint8_t group;
    bool sets_information;
    bool needs_open;
};

static bool has_rules; /* from their first use, which most commands never come to */
static struct rule command_rules[COMMAND_LIMIT + 1];
static struct rule subcommand_rules[SUBCOMMAND_LIMIT + 1];

static bool is_listed(const char *list, const char *name)
{
    char word[64];
    snprintf(word, sizeof word, " %s ", name);
    return list && strstr(list, word);
}

static struct rule rule_for(const char *name, enum group otherwise)
{
    if (!name)
        return (struct rule){.group = otherwise};
    struct rule rule = {otherwise, is_listed(setters, name), false};
    for (int group = 0; group < GROUP_COUNT; group++) {
        if (is_listed(members[group], name))
            rule.group = (uint8_t)group;
    }
    return rule;
}

static APART void make_rules(void)
{
    static const enum group by_class[CLASS_COUNT] = {[CLASS_READ] = GROUP_READ,
                                                     [CLASS_WRITE] = GROUP_WRITE,
                                                     [CLASS_CREATE] = GROUP_OPEN_CLOSE,
                                                     [CLASS_GENERAL] = GROUP_CONTROL};
    for (unsigned i = 0; i < COUNT_OF(command_rules); i++) {
        const struct command_info *info = command_info(i);
        command_rules[i] =
            info ? rule_for(info->name, by_class[info->op_class]) : rule_for(NULL, GROUP_CONTROL);
        /* NFSv4 opens files with OPEN; its CREATE makes folders and links. */
        if (info && info->op_class == CLASS_GENERAL && strcmp(info->name, "CREATE") == 0)
            command_rules[i].group = GROUP_DIRECTORY;
        command_rules[i].needs_open = info && info->op_class != CLASS_GENERAL;
    }
    for (unsigned i = 0; i < COUNT_OF(subcommand_rules); i++)
        subcommand_rules[i] = rule_for(subcommand_name(i), GROUP_COUNT);
    has_rules = true;
}

/* Renames, links and deletions. SMB1 passes SMB2's classes through, from 1000 on. */
static bool changes_directory(uint64_t info_class)
{
    enum {
        RENAME = 10,
        LINK = 11,
        DISPOSITION = 13,
        DISPOSITION_EX = 64,
        RENAME_EX = 65
    };
    enum {
        SMB1_DISPOSITION = 0x102,
        SMB1_POSIX_UNLINK = 0x20A,
        SMB1_PASS_THROUGH = 1000
    };
    if (info_class > SMB1_PASS_THROUGH)
        info_class -= SMB1_PASS_THROUGH;
    return info_class == RENAME || info_class == LINK || info_class == DISPOSITION ||
           info_class == DISPOSITION_EX || info_class == RENAME_EX ||
           info_class == SMB1_DISPOSITION || info_class == SMB1_POSIX_UNLINK;
}

static struct rule rule_at(const struct rule *rules, uint64_t index, unsigned limit)
{
    if (!has_rules)
        make_rules();
    return rules[index < limit ? index : limit];
}

enum group group_of(const struct op *op)
{
    if (op_is(op, OP_WAITS, true))
        return GROUP_WAITING;
    struct rule rule = rule_at(command_rules, op_get_or(op, OP_CMD, COMMAND_LIMIT), COMMAND_LIMIT);
    /* Connecting to IPC$ is no use of a pipe. */
    if (op_get_or(op, OP_SHARE_TYPE, SHARE_DISK) != SHARE_DISK &&
        (rule.needs_open || op_has(op, OP_HANDLE)))
        return GROUP_PIPES;
    if (op_has(op, OP_SUBCMD)) {
        struct rule finer = rule_at(subcommand_rules, op->value[OP_SUBCMD], SUBCOMMAND_LIMIT);
        if (finer.group != GROUP_COUNT)
            rule = finer;
    }
    if (rule.sets_information && changes_directory(op_get_or(op, OP_INFO_CLASS, 0)))
        return GROUP_DIRECTORY;
    return rule.group;
}

enum group group_of_command(unsigned command)
{
    return rule_at(command_rules, command, COMMAND_LIMIT).group;
}
