# Build lacuna.deb first, with `npm run deb`. BASE is a Debian or Ubuntu no older than the one that built it.
ARG BASE=debian:stable-slim
FROM ${BASE}

RUN --mount=type=bind,source=lacuna.deb,target=/run/lacuna.deb \
    dpkg --install /run/lacuna.deb && install -d -o 65532 -g 65532 -m 700 /var/lib/lacuna
COPY packaging/container.toml /etc/lacuna.toml

USER 65532:65532
VOLUME /var/lib/lacuna
EXPOSE 5335/udp 5335/tcp
# It asks every worker, and nothing upstream: a restart would not mend the network.
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["lacuna", "ctl", "stats", "--config", "/etc/lacuna.toml"]
ENTRYPOINT ["lacuna"]
CMD ["serve", "--config", "/etc/lacuna.toml"]
