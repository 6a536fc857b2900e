FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --system presoak && install -d -o presoak /data
COPY --from=build /source/target/release/presoak /usr/local/bin/
USER presoak
# Put presoak.toml here, with listen = "0.0.0.0:8470" and the `url` at which engines reach it. For the dashboard, add
# admin = "0.0.0.0:8471" and an `admin_token`. The database and the secret go beside the config.
WORKDIR /data
VOLUME /data
EXPOSE 8470 8471
ENTRYPOINT ["presoak"]
CMD ["serve"]
