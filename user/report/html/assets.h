/* The files of this folder, and Chart.js, as the build embeds them. */
#pragma once

extern const char asset_style[];
extern const char asset_charts[];
extern const char asset_library[];
extern const char asset_licence[];
