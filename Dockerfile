# Runs gatekeeper serve as an ordinary user, with its home on a volume.
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
# The image is built without the git history, so pass --build-arg VERSION="$(git describe --tags --always)".
ARG VERSION
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X main.release=$VERSION" -o /gatekeeper ./cmd/gatekeeper

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates git openssh-client tini \
    && rm -rf /var/lib/apt/lists/* \
    && groupadd --gid 10001 gatekeeper \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/gatekeeper --shell /usr/sbin/nologin gatekeeper \
    && install -d -o gatekeeper -g gatekeeper -m 700 /var/lib/gatekeeper
COPY --from=build /gatekeeper /usr/bin/gatekeeper
USER 10001:10001
ENV GATEKEEPER_HOME=/var/lib/gatekeeper
WORKDIR /var/lib/gatekeeper
VOLUME /var/lib/gatekeeper
EXPOSE 8080
# tini reaps the processes that git and ssh leave behind.
ENTRYPOINT ["tini", "--", "gatekeeper"]
CMD ["serve", "--listen", "0.0.0.0:8080"]
