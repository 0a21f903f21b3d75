package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const natsFlag = "be-nats"

// startNATS runs this program again as a NATS server, so that it has a process
// of its own as Redis does.
func startNATS(ctx context.Context) (url string, stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return "", nil, err
	}
	cmd := exec.CommandContext(ctx, self, "-"+natsFlag)
	cmd.Stderr = os.Stderr
	input, inputErr := cmd.StdinPipe()
	output, outputErr := cmd.StdoutPipe()
	if err := errors.Join(inputErr, outputErr, cmd.Start()); err != nil {
		return "", nil, err
	}
	stop = func() {
		input.Close()
		_ = cmd.Wait() // it has reported any failure itself
	}
	if _, err := fmt.Fscanln(output, &url); err != nil {
		stop()
		return "", nil, fmt.Errorf("NATS did not start: %w", err)
	}
	return url, stop, nil
}

// serveNATS prints the server's URL, and runs until standard input is closed.
func serveNATS(context.Context) error {
	dir, err := os.MkdirTemp("", "fanlist-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	s, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: dir, NoSigs: true})
	if err != nil {
		return err
	}
	s.Start()
	defer s.Shutdown()
	if !s.ReadyForConnections(10 * time.Second) {
		return errors.New("NATS did not become ready")
	}
	fmt.Println(s.ClientURL())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}
