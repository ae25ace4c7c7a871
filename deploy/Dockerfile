# From the top of the repository: docker build -f deploy/Dockerfile --build-arg VERSION=v1.2.3 -t gms:v1.2.3 .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /image/usr/local/bin/gms ./cmd/gms
RUN install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt && mkdir /empty

FROM scratch
COPY --from=build /image /
COPY --from=build --chown=65532:65532 /empty /data
# A backup is staged in TMPDIR, and /data is the one place that can be written.
ENV GMS_DATA=/data TMPDIR=/data PATH=/usr/local/bin
USER 65532:65532
VOLUME /data
EXPOSE 7400 7401 7402 7403
ENTRYPOINT ["gms"]
CMD ["serve"]
