# Makes a man page of the records of `describe` and a template. These lines in it are filled in:
#
#   @usage, @text, @option, @example   those records, of the program or of all its commands
#   @commands                          a subsection for each command
#   @table FILE HEADING                the Markdown tables in FILE whose first column is HEADING

function replace(text, old, new,    done, at) {
    while ((at = index(text, old)) > 0) {
        done = done substr(text, 1, at - 1) new
        text = substr(text, at + length(old))
    }
    return done text
}

function roff(text) {
    text = replace(replace(text, "\\", "\\e"), "-", "\\-")
    text = replace(replace(text, "'", "\\(aq"), "\"", "\\(dq")
    return replace(replace(text, "~", "\\(ti"), "^", "\\(ha")
}

function markdown(text,    parts, count, i, done) {
    while (match(text, /\]\([^)]*\)/)) {
        done = substr(text, 1, RSTART - 1)
        match(done, /\[[^[]*$/)
        text = substr(done, 1, RSTART - 1) substr(done, RSTART + 1) substr(text, length(done) + 1)
        sub(/\]\([^)]*\)/, "", text)
    }
    count = split(roff(text), parts, "`")
    done = ""
    for (i = 1; i <= count; i++)
        done = done (i % 2 ? parts[i] : "\\fB" parts[i] "\\fR")
    return done
}

function print_record(f) {
    if (f[2] == "usage")
        print "\\fB" f[1] "\\fR" roff(substr(f[3], length(f[1]) + 1)) "\n.br"
    else if (f[2] == "text")
        print ".PP\n\\&" roff(f[3])
    else if (f[2] == "example")
        print "\\&" roff(f[3])
    else
        print ".TP\n" (f[4] == "" ? "" : "\\fB" roff(f[4]) "\\fR, ") "\\fB" roff(f[3]) "\\fR" \
            (f[5] == "" ? "" : " \\fI" roff(f[5]) "\\fR") "\n\\&" roff(f[6])
}

# An empty `command` stands for all of them.
function print_records(command, kind,    i, f) {
    for (i = 1; i <= record_count; i++) {
        split(records[i], f, "\t")
        if (f[2] == kind && (command == "" || f[1] == command))
            print_record(f)
    }
}

function print_commands(    i) {
    for (i = 1; i <= command_count; i++) {
        print ".SS " commands[i]
        print_records(commands[i], "usage")
        print_records(commands[i], "text")
        print_records(commands[i], "option")
    }
}

function print_table(file, heading,    row, cells, count, inside, rows, i) {
    while ((getline row < file) > 0) {
        count = split(replace(row, "\\|", "\001"), cells, / *\| */) - 1
        if (row !~ /^\|/) {
            inside = 0
        } else if (!inside) {
            inside = cells[2] == heading
        } else if (row !~ /^\|[-:| ]*$/) {
            row = ".TP\n\\&" markdown(cells[2])
            for (i = 3; i < count; i++)
                row = row " (" markdown(cells[i]) ")"
            print replace(row "\n\\&" markdown(cells[count]), "\001", "|")
            rows++
        }
    }
    close(file)
    if (!rows) {
        print FILENAME ": " file " has no table that starts with " heading > "/dev/stderr"
        exit 1
    }
}

NR == FNR {
    records[++record_count] = $0
    split($0, fields, "\t")
    if (NR == 1)
        program = fields[1]
    if (fields[2] == "command")
        commands[++command_count] = program " " fields[3]
    next
}
/^@(usage|text|option)$/ { print_records(program, substr($0, 2)); next }
/^@example$/ { print_records("", "example"); next }
/^@commands$/ { print_commands(); next }
/^@table / { print_table($2, $3); next }
{ print }
