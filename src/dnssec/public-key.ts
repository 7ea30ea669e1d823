/** Whether the signature is this key's over the data. It never throws. */
export type PublicKey = (data: Uint8Array, signature: Uint8Array) => boolean;
