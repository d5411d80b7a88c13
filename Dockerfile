FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOWORK=off GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /tocsin ./services/cmd/tocsin
RUN mkdir /data

# Alpine, for its certificate authorities and for the wget of Compose's health checks.
FROM alpine:3.22
COPY --from=build /tocsin /usr/local/bin/tocsin
COPY --from=build --chown=65532:65532 /data /var/lib/tocsin
COPY LICENSE /usr/share/doc/tocsin/
USER 65532:65532
WORKDIR /var/lib/tocsin
ENTRYPOINT ["tocsin"]
