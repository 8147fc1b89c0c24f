#include "top/screen.h"

#include <curses.h>
#include <stdlib.h>

#include "top/page.h"

#define ALARM_PAIR 1

static SCREEN *terminal;
static attr_t styles[] = {
    [PAGE_PLAIN] = A_NORMAL, [PAGE_HEADING] = A_REVERSE, [PAGE_ALARM] = A_BOLD};

bool screen_open(struct error *error)
{
    terminal = newterm(NULL, stdout, stdin);
    if (!terminal)
        return error_set(error, "this kind of terminal is unknown; set TERM, or use --batch");
    cbreak();
    noecho();
    nodelay(stdscr, TRUE);
    curs_set(0);
    const char *no_color = getenv("NO_COLOR");
    if (!(no_color && *no_color) && has_colors() && start_color() == OK &&
        use_default_colors() == OK && init_pair(ALARM_PAIR, COLOR_RED, -1) == OK)
        styles[PAGE_ALARM] |= COLOR_PAIR(ALARM_PAIR);
    return true;
}

void screen_close(void)
{
    endwin();
    delscreen(terminal);
}

void screen_draw(const json_t *snapshot)
{
    static const char hint[] = " q quits";
    struct page page = {1, {{PAGE_HEADING, "smbtop  waiting for the sensor's first second"}}};
    if (snapshot)
        page_lay_out(&page, snapshot, (size_t)LINES);
    erase();
    int width = COLS < PAGE_COLUMNS ? COLS : PAGE_COLUMNS;
    for (size_t row = 0; row < page.count; row++) {
        const struct page_line *line = &page.lines[row];
        attrset(styles[line->style]);
        mvprintw((int)row, 0, "%-*.*s", width, width, line->text);
    }
    attrset(styles[PAGE_HEADING]);
    mvaddstr(0, width - (int)sizeof hint, hint);
    refresh();
}

bool screen_wants_quit(void)
{
    for (int key = getch(); key != ERR; key = getch())
        if (key == 'q' || key == 'Q')
            return true;
    return false;
}
