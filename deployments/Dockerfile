# From the repository's root: docker build -f deployments/Dockerfile -t headroom .

FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION
RUN go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /out/headroom ./cmd/headroom \
    && scripts/notices.sh >/out/NOTICES

# There is no Postgres in the image: set HEADROOM_DATABASE_URL. curl is for health checks.
FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates coinor-libclp1 curl libopenblas0-pthread \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 headroom \
    && useradd --uid 10001 --gid 10001 --home-dir /nonexistent --shell /usr/sbin/nologin headroom
COPY --from=build /out/headroom /usr/local/bin/
COPY --from=build /src/LICENSE /out/NOTICES /usr/share/doc/headroom/
USER 10001:10001
EXPOSE 8080
ENTRYPOINT ["headroom"]
CMD ["serve", "--listen=:8080", "--log-format=json"]
