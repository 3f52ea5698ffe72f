/* Where the program's own files are, found from where the program is. */
#pragma once

/* The absolute path of the running program. */
const char *home_program(void);

/* The folder that holds scripts/ and mountcfg/: the source tree, or PREFIX/share/beamfs. */
const char *home_folder(void);

/* The folder of the shipped profiles. The caller frees it. */
char *home_profile_folder(void);

/* The file of a shipped profile. `family` is "", or a folder and its slash. The caller frees it. */
char *home_profile(const char *family, const char *name);
