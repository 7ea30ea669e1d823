const A_DAY_MS = 86_400_000;

/** Holds the process open until the work settles, since the resolver's own timers and streams do not. */
export async function keepAlive<T>(work: Promise<T>): Promise<T> {
  const timer = setInterval(() => undefined, A_DAY_MS);
  try {
    return await work;
  } finally {
    clearInterval(timer);
  }
}
