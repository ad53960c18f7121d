import io.lettuce.core.RedisURI;
import io.lettuce.core.cluster.ClusterClientOptions;
import io.lettuce.core.protocol.ProtocolVersion;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Scanner;
import java.util.function.Function;
import java.util.stream.Collectors;
import redis.clients.jedis.DefaultJedisClientConfig;
import redis.clients.jedis.HostAndPort;
import redis.clients.jedis.RedisClusterClient;
import redis.clients.jedis.csc.CacheConfig;

/** Answers the lines that ../drivers.ts describes, with Jedis or Lettuce. */
public class Driver {
  static Function<String[], Object> jedis(List<Integer> ports) {
    var client = RedisClusterClient.builder()
        .nodes(ports.stream().map(port -> new HostAndPort("127.0.0.1", port)).collect(Collectors.toSet()))
        .clientConfig(DefaultJedisClientConfig.builder().resp3().timeoutMillis(60_000).build())
        .cacheConfig(CacheConfig.builder().build())
        .build();
    return words -> {
      if (words[0].equals("get")) return client.get(words[1]);
      if (words[0].equals("ttl")) return client.httl(words[1], words[2]).get(0);
      client.hset(words[1], words[2], "v");
      return client.hexpire(words[1], 3600, words[2]).get(0);
    };
  }

  static Function<String[], Object> lettuce(List<Integer> ports) {
    var cluster = io.lettuce.core.cluster.RedisClusterClient.create(
        ports.stream().map(port -> RedisURI.create("127.0.0.1", port)).toList());
    cluster.setOptions(ClusterClientOptions.builder().protocolVersion(ProtocolVersion.RESP3).build());
    var client = cluster.connect().sync();
    return words -> {
      if (words[0].equals("get")) return client.get(words[1]);
      if (words[0].equals("ttl")) return client.httl(words[1], words[2]).get(0);
      client.hset(words[1], words[2], "v");
      return client.hexpire(words[1], 3600, words[2]).get(0);
    };
  }

  public static void main(String[] args) {
    var ports = Arrays.stream(args).skip(1).map(Integer::valueOf).toList();
    var answer = args[0].equals("jedis") ? jedis(ports) : lettuce(ports);
    for (var lines = new Scanner(System.in); lines.hasNextLine(); ) {
      try {
        System.out.println(Objects.toString(answer.apply(lines.nextLine().split(" ")), ""));
      } catch (RuntimeException error) {
        System.out.println("error " + error.toString().replace('\n', ' '));
      }
    }
    System.exit(0);
  }
}
