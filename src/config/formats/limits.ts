/** For the config file, and for anchors, hints and PEM files. A whole root zone takes 2 MiB. */
export const MAX_FILE_SIZE = 32 * 2 ** 20;
/** For a dotted key, and for lists and tables within one another. No setting needs more than four levels. */
export const MAX_NESTING = 64;
/** A file with more is probably of another kind, and nobody would read the rest. */
export const MAX_PROBLEMS = 100;
