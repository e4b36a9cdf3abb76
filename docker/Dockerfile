# From the repository's root: docker build -f docker/Dockerfile -t sidetable .

FROM node:20-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci --ignore-scripts && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:20-bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends libgssapi-krb5-2 && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY --from=build /app/package.json package.json
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
# The base image's `node`, by number so that Kubernetes can see that it is not root.
USER 1000:1000
ENTRYPOINT ["node", "/app/dist/bin/sidetable.js"]
CMD ["--help"]
