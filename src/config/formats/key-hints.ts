/** What to say about a key that is not ours, by the names that other resolvers give it. */
const HINTS: readonly [hint: string, keys: string][] = [
  [
    'give the address and the port together, as in listen = ["127.0.0.1:53"] in [server]',
    'port ports listen-port dns-port address addresses host bind bind-address bind-host bind-hosts interface ' +
      'interfaces ip ip-address listen-on listen-address listen-addresses local-address local-port',
  ],
  [
    'to forward every query, write a [[zone]] with name = "." and forward = ["192.0.2.1"]',
    'upstream upstreams upstream-dns upstream-servers forward forwarder forwarders forwarding forward-addr ' +
      'forward-zone forward-zones nameserver nameservers dns dns-servers servers resolvers',
  ],
  ['write a [[zone]] with a name and stub = ["192.0.2.1"]', 'stub-zone stub-addr'],
  ['write a [[zone]] with name = "192.168.1.0/24" and forward = ["192.168.1.1"]', 'rev-server'],
  ['write a [[zone]] with a name and mirror = ["root.zone"]', 'auth-zone'],
  ['start the name of an upstream with tls://', 'forward-tls-upstream tls-upstream dns-over-tls'],
  ['add "tls://ADDRESS" or "https://ADDRESS" to listen in [server]', 'tls-port https-port dot doh'],
  [
    'the log goes to standard error, so redirect that; queries go to file in [query-log]',
    'log.file log.path log.output log.destination log-file log-facility syslog use-syslog',
  ],
  ['set file in [query-log]', 'log.queries log-queries log-replies query-logging'],
  ['set level in [log]', 'log-level verbosity verbose debug'],
  ['set allow in [server]', 'access-control acl allow-from allow-query allow-recursion allowed-clients'],
  ['set workers in [server]', 'threads num-threads processes'],
  ['set id in [server]', 'identity nsid server-id'],
  ['set size in [cache]', 'cache-size max-cache-size msg-cache-size rrset-cache-size max-size memory'],
  ['set min-ttl in [cache]', 'cache-min-ttl min-cache-ttl'],
  ['set max-ttl in [cache]', 'cache-max-ttl max-cache-ttl'],
  ['set max-negative-ttl in [cache]', 'cache-max-negative-ttl max-ncache-ttl negative-ttl neg-ttl'],
  ['set serve-stale in [cache]', 'serve-expired stale-answer-enable'],
  ['set validate in [dnssec]', 'dnssec.enabled dnssec.enable dnssec-validation validation'],
  ['set trust-anchors in [dnssec]', 'trust-anchor-file auto-trust-anchor-file'],
  ['set negative-trust-anchors in [dnssec]', 'domain-insecure validate-except insecure nta'],
  ['set nsec and nsec3 in [aggressive]', 'aggressive.enabled aggressive-nsec synth-from-dnssec'],
  ['set ipv4 or ipv6 in [resolver]', 'do-ip4 do-ip6'],
  ['set private-addresses = "deny" in [resolver]', 'private-address stop-dns-rebind rebind-protection'],
  ['set records in [local]', 'local-data local-zone host-record cname rewrites'],
  ['set hosts-files in [local]', 'hosts addn-hosts'],
  ['set lists in [blocking]', 'blocklist blocklists blacklist denylist adlist adlists filters rpz'],
  ['set allow or allow-lists in [blocking]', 'allowlist whitelist'],
  ['set cert and key in [tls]', 'certificate cert-file key-file private-key tls-service-pem tls-service-key'],
  ['set ca in [tls]', 'ca-file tls-cert-bundle'],
  ['set dir in [state]', 'directory state-dir data-dir cache-dir state.path'],
  ['set listen to the port', 'metrics.port metrics.address metrics.enabled web.port web.address web.enabled'],
  ['set forward or stub', 'zone.server zone.servers zone.address zone.upstream zone.forwarders'],
  [
    'set source',
    'blocking.lists.url blocking.lists.path blocking.lists.file blocking.allow-lists.url blocking.allow-lists.path blocking.allow-lists.file',
  ],
  ['set name', 'zone.zone zone.domain zone.suffix'],
  ['leave that to the service manager', 'user username group chroot pidfile daemon daemonize'],
];

/** Keys that differ only in letter case, or in what stands between their words, are one key. */
export function foldKey(key: string): string {
  return key.toLowerCase().replace(/[-_ ]/g, '').replace('minimiz', 'minimis');
}

/** The setting that does the job which `key` does elsewhere. `table` is empty at the top. */
export function hintFor(table: string, key: string): string | undefined {
  const find = (wanted: string): string | undefined =>
    HINTS.find(([, keys]) => keys.split(' ').map(foldKey).includes(foldKey(wanted)))?.[0];
  return find(`${table}.${key}`) ?? find(key);
}
