/** A right answer counts only if it comes this soon. By then a stub resolver has asked again, or elsewhere. */
export const DEADLINE_MS = 2000;
