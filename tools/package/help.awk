# Turns one command's --help into the records that `describe` lists.

function flush() {
    if (kind != "")
        print command, kind, text
    kind = ""
}

function begin(new_kind, new_text) {
    flush()
    kind = new_kind
    text = new_text
}

function begin_option(    letter, head, words) {
    letter = line ~ /^--/ ? "" : substr(line, 1, 2)
    head = substr(line, index(line, "--"))
    sub(/  .*/, "", head)
    split(head, words, " ")
    line = substr(line, index(line, "--") + length(head))
    sub(/^ +/, "", line)
    begin("option", words[1] OFS letter OFS substr(head, length(words[1]) + 2) OFS line)
}

BEGIN { OFS = "\t" }
{ line = $0; sub(/^ +/, "", line) }

sub(/^Usage: /, "", line) { section = "Usage:" }
line == "" { flush(); section = ""; next }
section == "" && /^(Commands|Options|Examples):$/ { section = $0; next }

section == "Usage:" { begin("usage", line); next }
section == "Examples:" { begin("example", line); next }
section == "Commands:" { begin("command", $1); next }
section == "Options:" && /^  (-.,|   ) --/ { begin_option(); next }
kind == "" { begin("text", line); next }
{ text = text (text ~ /\t$/ ? "" : " ") line }

END { flush() }
