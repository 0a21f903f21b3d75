package main

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/queue/embedded"
)

func (a *app) devCommand() *cobra.Command {
	var listen string
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Serve an in-memory Redis for trying things out",
		Long: `Serve an in-memory Redis on loopback and print its URL. It runs until interrupted
and saves nothing.`,
		Example: `  qctl dev
  qctl dev --listen 127.0.0.1:0   # any free port`,
		Args: needs(),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := requireLoopback(listen); err != nil {
				return err
			}
			ctx, release := untilInterrupted(cmd.Context())
			defer release()

			server, err := embedded.Start(listen)
			if err != nil {
				return withExitCode(exitFailure, fmt.Errorf("%w; choose another address with --listen", err))
			}
			defer server.Close()
			if _, err := fmt.Fprintln(a.stdout, server.URL()); err != nil {
				return err
			}
			a.say("Serving in-memory Redis; nothing is saved. Press Ctrl-C to stop.")
			<-ctx.Done()
			return nil
		},
	}
	cmd.Flags().StringVar(&listen, "listen", "127.0.0.1:6379", "loopback `address` to listen on")
	return cmd
}

// requireLoopback refuses a listening address that other machines could reach.
func requireLoopback(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return usageErrorf("--listen %q is not host:port", address)
	}
	if host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return usageErrorf("--listen %q is not a loopback address, and this server has no password", address)
	}
	return nil
}
