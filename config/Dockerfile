# From the root of a clone: docker build -f config/Dockerfile -t keld .

FROM node:22-bookworm-slim AS build
WORKDIR /opt/keld
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json tsconfig.build.json ./
COPY scripts scripts
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:22-bookworm-slim
WORKDIR /opt/keld
COPY --from=build /opt/keld/node_modules node_modules
COPY --from=build /opt/keld/dist dist
COPY package.json LICENSE ./
COPY bin bin
COPY keys keys
RUN ln -s /opt/keld/bin/keld.js /usr/local/bin/keld && install -d -o node -g node -m 0700 /var/lib/keld

# RPC stays on the container's loopback, for "docker exec CONTAINER keld status".
ENV KELD_DATA_DIR=/var/lib/keld KELD_PROVER_CACHE=/var/lib/keld/prover-cache KELD_HTTP=0.0.0.0:5642 KELD_TCP=off
USER node
VOLUME /var/lib/keld
EXPOSE 5642 5662
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:5652/livez').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["keld"]
CMD ["start", "--json"]
