"""Answers the lines that ../drivers.ts describes, with redis-py."""

import sys

from redis.cache import CacheConfig
from redis.cluster import ClusterNode, RedisCluster

nodes = [ClusterNode("127.0.0.1", int(port)) for port in sys.argv[1:]]
client = RedisCluster(startup_nodes=nodes, protocol=3, cache_config=CacheConfig(), decode_responses=True)


def answer(verb, key, field=None):
    if verb == "get":
        return client.get(key) or ""
    if verb == "add":
        client.hset(key, field, "v")
        return client.hexpire(key, 3600, field)[0]
    return client.httl(key, field)[0]


for line in sys.stdin:
    try:
        print(answer(*line.split()), flush=True)
    except Exception as error:
        print(f"error {error!r} {error}".replace("\n", " "), flush=True)
