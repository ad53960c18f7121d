// Reads one key's history a line, as JSON, and prints Porcupine's verdict on each: Ok, Illegal, or Unknown if it gave up.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"math"
	"os"
	"time"

	"github.com/anishathalye/porcupine"
)

type operation struct {
	Command, Argument string
	// Nil if no answer came: the command may then take effect at any later time, or never.
	Answer     *string
	Start, End int64
}

type history struct {
	Model      string
	Operations []operation
}

func check(h history) porcupine.CheckResult {
	apply, isKnown := models[h.Model]
	if !isKnown {
		log.Fatalf("there is no model %q", h.Model)
	}
	model := porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, _ any) (bool, any) {
			op := input.(operation)
			answer, next := apply(state.(string), op.Command, op.Argument)
			return op.Answer == nil || *op.Answer == answer, next
		},
	}
	var operations []porcupine.Operation
	for _, op := range h.Operations {
		if op.Answer == nil {
			op.End = math.MaxInt64
		}
		operations = append(operations, porcupine.Operation{Input: op, Call: op.Start, Return: op.End})
	}
	return porcupine.CheckOperationsTimeout(model, operations, 30*time.Second)
}

func main() {
	for input := json.NewDecoder(os.Stdin); input.More(); {
		var h history
		if err := input.Decode(&h); err != nil {
			log.Fatal(err)
		}
		fmt.Println(check(h))
	}
}
