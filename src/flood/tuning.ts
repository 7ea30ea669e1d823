/** Every number that steers floods and overload, but for the `[shield]` settings. Times are in seconds. */

// ---- The queue

/** A stub asks again after about 2 s, so a miss that has waited longer than this for its turn is not worth a fetch. */
export const MAX_WAIT = 1.4;
/** What a lane of an overloaded zone may wait. Misses that wait longer outlive the young heap, which costs a third of the core. */
export const SHORT_WAIT = 0.03;
/** An overload is over once nothing has been shed for this long, or jitter alone would go on shedding honest bursts. */
export const OVERLOAD_PAUSE = 0.3;
/** Bounds the memory of all misses together. A second of a flood on a cold zone must fit, since ranges then answer it. */
export const MAX_MISSES = 98304;
/** Bounds the memory and the sockets of all fetches together. */
export const MAX_FETCHES = 8192;
/** Fetches that one turn of the event loop starts. More would batch better, and make every reply wait longer. */
export const FETCHES_PER_TURN = 32;
/** Queries that one turn reads from a UDP socket, or takes from the queue. Both are cheap beside a fetch. */
export const QUERIES_PER_TURN = 1024;

// ---- A client's score

/** A score is halved this often, so a client's past is forgotten within minutes. */
export const SCORE_HALF_LIFE = 30;
/** Addresses, and ports, that are remembered for a half-life. With more, scores fade sooner and take no more memory. */
export const MAX_CLIENTS = 65536;
/** One useful answer wipes out a debt below this, which a newcomer may run up in a flood. A larger debt marks a flood. */
export const SMALL_DEBT = 32;
/** Scores stop here on either side, so that a client which mends its ways is not held to them for long. */
export const MAX_SCORE = 1024;
/** Ranks for each doubling of a score. With four, each small score has a rank of its own. */
export const RANKS_PER_DOUBLING = 4;

// ---- Hold-back

/** Fetches for one domain that may go out before any comes back. Most of a larger first wave would ask for the same gaps. */
export const FIRST_WAVE = 48;
/** The same, once the domain has answered. This keeps a flood from drowning a server that has fallen silent. */
export const MAX_UNANSWERED = 1024;
/** Replies that it takes to tell whether a zone answers, and whether its ranges answer other names too. */
export const RANGE_SAMPLE = 4;
/** A miss waits this long for a fetch of another name, and then takes that fetch for lost. */
export const HOLD_TIMEOUT = 0.5;
/** A lane with no more misses than this is no flood, so it is neither held back nor cut short. */
export const FEW_MISSES = 8;
/** Over so many ranges we average how many misses each answered. It is also the widest spacing of probes. */
export const CROWDING_SAMPLE = 32;
/** More queries a second than this, with CD and for names that ranges could deny, are a flood. */
export const CD_PER_SECOND = 100;

// ---- The shield

/** Replies that it takes to judge a zone or a server. With fewer, a run of typing errors would raise the shield. */
export const SHIELD_SAMPLE = 64;
/** A flood is over after this long without one, so that a pause in it does not lower the defences. */
export const CALM_AFTER = 3;

// ---- UDP queries that are yet to be read

/** Datagrams a second up to which a port counts as quiet, and is read ahead of busy ones. No stub sends more. */
export const QUIET_PORT = 80;
/** The same for an address, behind which there may be a whole home. */
export const QUIET_ADDRESS = 640;
/** Queries that one turn reads from busy senders. More would fill the queue faster than a flood can be recognised. */
export const BUSY_PER_TURN = 256;
/** Once a datagram has lain unread for this long, the backlog is dropped, since all of it would be answered too late. */
export const MAX_UNREAD = 1;
