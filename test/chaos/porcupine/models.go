package main

import (
	"strconv"
	"strings"
)

// A step gives what a command answers in a state, and the state after it. Every state starts as "".
type step func(state, command, argument string) (answer, next string)

var models = map[string]step{"register": register, "counter": counter, "list": list, "lock": lock}

func register(value, command, argument string) (string, string) {
	switch {
	case command == "set":
		return "OK", argument
	case command == "del" && value == "":
		return "0", ""
	case command == "del":
		return "1", ""
	}
	return value, value
}

func counter(value, command, _ string) (string, string) {
	if command == "incr" {
		value = plusOne(value)
	}
	return value, value
}

// The state is the elements, with commas between them.
func list(elements, command, argument string) (string, string) {
	switch command {
	case "push":
		next := strings.TrimPrefix(elements+","+argument, ",")
		return strconv.Itoa(strings.Count(next, ",") + 1), next
	case "pop":
		first, rest, _ := strings.Cut(elements, ",")
		return first, rest
	}
	return elements, elements
}

// The state is the holder, a comma, and the last fencing token.
func lock(state, command, client string) (string, string) {
	holder, token, _ := strings.Cut(state, ",")
	switch {
	case command == "get":
		return holder + "," + token, state
	case command == "acquire" && holder == "":
		return plusOne(token), client + "," + plusOne(token)
	case command == "release" && holder == client:
		return "1", "," + token
	}
	return "0", state
}

func plusOne(text string) string {
	number, _ := strconv.Atoi(text)
	return strconv.Itoa(number + 1)
}
