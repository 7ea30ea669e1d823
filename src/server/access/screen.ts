import type { Clock } from '../../system/clock.js';
import type { Log } from '../../system/log.js';
import {
  CLASS_ANY,
  CLASS_CH,
  CLASS_IN,
  Flag,
  formatType,
  isAskable,
  Rcode,
  RrType,
} from '../../wire/codes.js';
import { Ede } from '../../wire/extended-error.js';
import { fromLabels } from '../../wire/name.js';
import type { Octets } from '../../wire/octets.js';
import { ClientNotice } from './client-notice.js';
import type { ClientQuery } from '../reply/client-query.js';
import { CLIENT_COOKIE_SIZE, Cookies, isCookieLength } from './cookies.js';
import type { RateLimit } from './rate-limit.js';
import type { ResponderSettings } from '../responder.js';
import { OWN_REPLY, type OwnReply } from '../reply/own-replies.js';

/** RFC 4892 §2: the standard name, and the older one that many scripts still ask for. */
const IDENTITY_NAMES = [fromLabels(['id', 'server']), fromLabels(['hostname', 'bind'])];

/** Decides which queries go on to the resolver, and what the others are told. */
export class Screen {
  private cookies: Cookies | undefined = undefined;
  private rateLimit: RateLimit | undefined = undefined;
  private id: Octets = '';
  private readonly strangerNotice: ClientNotice;
  private readonly limitNotice: ClientNotice;
  /** The wall clock is read once for all queries that share a `now`. */
  private readonly time = { now: NaN, wall: 0 };

  constructor(
    private readonly clock: Clock,
    log: Log,
  ) {
    this.strangerNotice = new ClientNotice(
      log,
      'client-refused',
      'is refused, since it is not in server.allow',
    );
    this.limitNotice = new ClientNotice(log, 'client-limited', 'asks faster than server.rate-limit allows');
  }

  async configure({ cookieSecrets, rateLimit, id }: ResponderSettings): Promise<void> {
    if (rateLimit === 0) this.rateLimit = undefined;
    else if (rateLimit !== this.rateLimit?.perSecond) {
      this.rateLimit = new (await import('./rate-limit.js')).RateLimit(rateLimit);
    }
    this.cookies = cookieSecrets.length > 0 ? new Cookies(cookieSecrets) : undefined;
    this.id = id;
  }

  /** Undefined for a query that may go on. It notes in the query which options its reply is to carry. */
  judge(packet: Buffer, query: ClientQuery, allowed: boolean, now: number): OwnReply | undefined {
    if (!allowed) {
      this.strangerNotice.give(query.client, now);
      return OWN_REPLY.stranger;
    }
    const hasCookie = query.cookieAt > 0 && this.cookies !== undefined;
    const isProven = hasCookie && this.checkCookie(packet, query, now);
    const overLimit = this.rateLimit && this.limit(this.rateLimit, query, isProven, now);
    if (overLimit) return overLimit;
    if (query.wantsNsid) query.nsid = this.id;

    if (query.flags & Flag.OPCODE) return OWN_REPLY.opcode;
    if (!query.isWellFormed || (hasCookie && !query.cookie)) return OWN_REPLY.malformed;
    if (query.ednsVersion !== 0) return OWN_REPLY.version;
    if (query.hasQuestion) return this.judgeQuestion(query);
    if (!hasCookie) return OWN_REPLY.malformed;
    // RFC 7873 §5.4: a query without a question asks for a cookie, or whether its own is still good.
    return isProven || query.cookieLength === CLIENT_COOKIE_SIZE ? OWN_REPLY.onlyCookie : OWN_REPLY.badCookie;
  }

  private checkCookie(packet: Buffer, query: ClientQuery, now: number): boolean {
    const { cookies, time } = this;
    if (!cookies || !isCookieLength(query.cookieLength)) return false;
    if (time.now !== now) [time.now, time.wall] = [now, Math.floor(this.clock.wall())];
    query.cookie = cookies.forReply;
    return cookies.check(packet, query.cookieAt, query.cookieLength, query.client.address, time.wall);
  }

  private limit(
    limit: RateLimit,
    { client }: ClientQuery,
    byCookie: boolean,
    now: number,
  ): OwnReply | undefined {
    const isUdp = client.protocol === 'udp';
    if (limit.admits(client.address, byCookie || !isUdp, now)) return undefined;
    this.limitNotice.give(client, now);
    if (!isUdp) return OWN_REPLY.overLimit;
    // Silence would let whoever forges a client's address lock it out. TC shows it another way in.
    return byCookie ? OWN_REPLY.overLimitWithCookie : OWN_REPLY.overLimitUnproven;
  }

  private judgeQuestion(query: ClientQuery): OwnReply | undefined {
    const { type } = query;
    if (query.class !== CLASS_IN && query.class !== CLASS_ANY) {
      const asksId = query.class === CLASS_CH && type === RrType.TXT && IDENTITY_NAMES.includes(query.name);
      return asksId && this.id !== '' ? { rcode: Rcode.NOERROR, chaosText: this.id } : OWN_REPLY.class;
    }
    if (isAskable(type)) return undefined;
    if (type === RrType.AXFR || type === RrType.IXFR) return OWN_REPLY.transfer;
    const why = {
      code: Ede.InvalidQueryType,
      text: `${formatType(type)} is not a type that can be asked for`,
    };
    return { rcode: type === RrType.MAILA || type === RrType.MAILB ? Rcode.NOTIMP : Rcode.FORMERR, why };
  }
}
