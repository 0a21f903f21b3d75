package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/producer"
)

func (a *app) scriptCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "script",
		Short: "Print the Lua script that publishes from any language",
		Long: `Print the Lua script that publishes one message atomically from any Redis client.
Printing it needs no Redis. Run it like this, and the reply is the message's ID:

  EVAL script 1 fanlist:{QUEUE}:meta payload [subject [key [headers [idempotency-key]]]]

The headers are a JSON object of strings.`,
		Example: `  qctl script > publish.lua
  redis-cli --eval publish.lua 'fanlist:{orders}:meta' , 'order 1' order.eu.created`,
		Args: needs(),
		RunE: func(*cobra.Command, []string) error {
			_, err := fmt.Fprintln(a.stdout, strings.TrimSuffix(producer.Script(), "\n"))
			return err
		},
	}
}
