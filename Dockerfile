FROM node:22-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build
# Nest is both a peer and a dev dependency, so `--omit=dev` alone would drop it. With the dev list gone it stays as a
# peer. `--offline` keeps every package at the lockfile's version.
RUN npm pkg delete devDependencies && npm prune --omit=dev --omit=optional --ignore-scripts --offline

FROM node:22-slim
ENV NODE_ENV=production ROOKERY_DATA_DIR=/data
WORKDIR /app
COPY --from=build /app/package.json /app/LICENSE ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
RUN ln -s /app/dist/esm/apps/registry-server/src/cli/main.js /usr/local/bin/rookery && install -d -o 1000 -g 1000 /data
# The base image's user `node`, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 8761
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.SERVER_PORT ?? 8761}/actuator/health/readiness`).then(({ ok }) => process.exit(ok ? 0 : 1), () => process.exit(1))"]
# No shell and no npm in between, so SIGTERM and SIGHUP reach the registry.
ENTRYPOINT ["rookery"]
CMD ["serve"]
