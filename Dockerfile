# docker build --target node     -t localhost/slotkeeper-node:0.1.0 .
# docker build --target operator -t localhost/slotkeeper-operator:0.1.0 .

# Any glibc image with Node 22.19 or later, npm and a shell.
ARG BASE=docker.io/library/node:24-slim

FROM ${BASE} AS build
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
# To build without a network, mount node_modules at /src/node_modules and set this to `true`.
ARG INSTALL="npm ci --ignore-scripts"
RUN ${INSTALL}
COPY tsconfig.json tsconfig.build.json ./
COPY node-image node-image
COPY operator operator
RUN node --run build \
 && node node-image/assemble.js /out/node node-image/entrypoint.js 'dist/node-image/src/*.js' \
 && node node-image/assemble.js /out/operator dist/operator/src/cli/main.js 'dist/**/*.js'

FROM ${BASE} AS node
COPY --from=build /out/node /
RUN mkdir -p /data && chown 999:999 /data
USER 999:999
WORKDIR /data
EXPOSE 6379 16379 9121
ENTRYPOINT ["slotkeeper"]
CMD ["node"]

FROM ${BASE} AS operator
COPY --from=build /out/operator /
USER 999:999
EXPOSE 8080
ENTRYPOINT ["slotkeeper"]
CMD ["operator"]
