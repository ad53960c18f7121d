// Answers the lines that ../drivers.ts describes, with go-redis.
package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

func first(values []int64, err error) (any, error) {
	if err != nil {
		return nil, err
	}
	return values[0], nil
}

func answer(client *redis.ClusterClient, words []string) (any, error) {
	ctx, key := context.Background(), words[1]
	switch words[0] {
	case "get":
		return client.Get(ctx, key).Result()
	case "add":
		if err := client.HSet(ctx, key, words[2], "v").Err(); err != nil {
			return nil, err
		}
		return first(client.HExpire(ctx, key, time.Hour, words[2]).Result())
	}
	return first(client.HTTL(ctx, key, words[2]).Result())
}

func main() {
	options := &redis.ClusterOptions{Protocol: 3, ReadTimeout: time.Minute}
	options.ClientSideCacheConfig = &redis.ClientSideCacheConfig{MaxEntries: 10000}
	for _, port := range os.Args[1:] {
		options.Addrs = append(options.Addrs, "127.0.0.1:"+port)
	}
	client := redis.NewClusterClient(options)
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		reply, err := answer(client, strings.Fields(lines.Text()))
		if err != nil && !errors.Is(err, redis.Nil) {
			reply = fmt.Sprintf("error %q", err)
		}
		fmt.Println(reply)
	}
}
