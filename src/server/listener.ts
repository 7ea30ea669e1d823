import type { Socket } from 'node:net';
import type { Clock } from '../system/clock.js';
import type { Log } from '../system/log.js';
import type { Client } from '../wire/client.js';
import type { Subnet, Subnets } from '../wire/subnets.js';
import type { LateReplies } from './late-replies.js';
import type { Responder, ResponderSettings } from './responder.js';
import type { Pools } from './stream/pools.js';

export interface ListenAddress {
  /** `dns` is UDP and TCP on one port. */
  readonly protocol: 'dns' | 'tls' | 'https' | 'http';
  /** An IP address. */
  readonly host: string;
  /** 0 takes any free port. */
  readonly port: number;
  /** Whether a machine that lacks this address just skips it. */
  readonly isOptional?: boolean;
}

export type { Subnet };

/** A certificate chain and its private key, in PEM. */
export interface Credentials {
  readonly cert: string;
  readonly key: string;
  /** The two were read from these files, where a renewal is looked for. */
  readonly files?: { readonly cert: string; readonly key: string };
}

export interface ListenerSettings {
  readonly listen: readonly ListenAddress[];
  /** Whether `listen` is the default, in which case a machine without IPv6 just skips `::1`. */
  readonly listenIsDefault: boolean;
  readonly allow: readonly Subnet[];
  readonly proxies: readonly Subnet[];
  readonly responder: ResponderSettings;
  readonly credentials: Credentials | undefined;
  readonly maxConnections: number;
  /** Whether two allowed clients may get different answers to one question. */
  readonly answersDifferByClient: boolean;
  /** False forces `node:dgram` even where the addon is built. */
  readonly batchUdp: boolean;
}

export interface Listener {
  /** With the port that was really bound. */
  readonly address: ListenAddress;
  /** What SO_RCVBUF says of its UDP socket, if it has one. */
  readonly receiveBuffer?: number;
  /** Answers the datagrams that it has read, and leaves further ones, and new connections, in the socket. */
  stopReading(): void;
  close(): Promise<void>;
}

/** Calls back with the stream inside a connection, unless that fails first. */
export type Handshake = (socket: Socket, onStream: (stream: Socket) => void) => void;

/** The peers that speak for other clients. As a responder it takes the header off their datagrams. */
export interface Proxies extends Responder {
  has(peer: Client): boolean;
  /** Takes the header off the start of a connection and does its handshake, if any, or else closes it. */
  open(
    socket: Socket,
    proxy: Client,
    handshake: Handshake | undefined,
    onOpen: (stream: Socket, client: Client) => void,
  ): void;
}

/** The settings that a reload replaces under running listeners, which look here each time. */
export interface Access {
  allow: Subnets;
  proxies: Proxies | undefined;
  certificate: { current(): Credentials } | undefined;
  answersDifferByClient: boolean;
}

/** What every kind of listener works with. */
export interface ListenerContext {
  readonly responder: Responder;
  readonly access: Readonly<Access>;
  readonly late: LateReplies;
  readonly pools: Pools;
  readonly clock: Clock;
  readonly log: Log;
  readonly reusePort: boolean;
  readonly trial?: boolean;
  /** A bound socket for the listener to take over, in place of binding its own. */
  readonly fd?: number;
}
