#include "report/html/assets.h"

#define EMBED(name, path) \
    __asm__(".pushsection .rodata\n.global " #name "\n" #name ":\n" \
            ".incbin \"" path "\"\n.byte 0\n.popsection")

EMBED(asset_style, "user/report/html/page.css");
EMBED(asset_charts, "user/report/html/charts.js");
EMBED(asset_library, CHART_JS);
EMBED(asset_licence, "user/report/html/chart-js-licence.txt");
