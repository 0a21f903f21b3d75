package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

type publishFlags struct {
	file       string
	headers    []string
	maxPayload int
}

type publishReport struct {
	Queue string  `json:"queue"`
	IDs   []int64 `json:"ids"`
}

func (a *app) publishCommand() *cobra.Command {
	var flags publishFlags
	cmd := &cobra.Command{
		Use:   "publish QUEUE [PAYLOAD]...",
		Short: "Send messages to every consumer of a queue",
		Long: `Send messages to every consumer of a queue, and print their IDs.

Each PAYLOAD is one message; all are published or none is. Without a PAYLOAD,
the bytes of --file or of standard input are sent untouched as one message.`,
		Example: `  qctl publish orders '{"order": 1}'
  qctl publish orders first second third
  qctl publish orders --file invoice.pdf --header type=invoice
  date | qctl publish orders`,
		Args: needs("QUEUE", "[PAYLOAD]..."),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, payloads []string) error {
			messages, err := a.readMessages(payloads, flags)
			if err != nil {
				return err
			}
			ids, err := producer.New(q, producer.MaxPayload(flags.maxPayload)).PublishBatch(ctx, messages)
			if err != nil {
				return err
			}
			if err := a.printPublished(publishReport{Queue: q.Name(), IDs: ids}); err != nil {
				return fmt.Errorf("published %s, but cannot print the result: %w", plural(int64(len(ids)), "message"), err)
			}
			return nil
		}),
	}
	cmd.Flags().StringVarP(&flags.file, "file", "f", "", "read the payload from `path`; - is standard input")
	cmd.Flags().StringArrayVarP(&flags.headers, "header", "H", nil, "attach a header, as `name=value`; may be repeated")
	cmd.Flags().IntVar(&flags.maxPayload, "max-payload", 16<<20, "refuse a payload of more `bytes` than this")
	a.jsonFlag(cmd)
	return cmd
}

// readMessages builds the messages that the command line describes.
func (a *app) readMessages(payloads []string, flags publishFlags) ([]producer.Message, error) {
	if flags.maxPayload < 1 {
		return nil, usageErrorf("--max-payload must be at least 1")
	}
	if len(payloads) > 0 && flags.file != "" {
		return nil, usageErrorf("give either PAYLOAD or --file, not both")
	}
	headers, err := parseHeaders(flags.headers)
	if err != nil {
		return nil, err
	}
	if len(payloads) == 0 {
		payload, err := a.readPayload(flags.file, flags.maxPayload)
		return []producer.Message{{Payload: payload, Headers: headers}}, err
	}
	messages := make([]producer.Message, len(payloads))
	for i, payload := range payloads {
		messages[i] = producer.Message{Payload: []byte(payload), Headers: headers}
	}
	return messages, nil
}

// readPayload stops just past the limit, so endless input is refused too.
func (a *app) readPayload(path string, limit int) ([]byte, error) {
	input, err := a.openInput(path)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	payload, err := io.ReadAll(io.LimitReader(input, int64(limit)))
	if err != nil {
		return nil, err
	}
	if len(payload) == limit {
		if extra, _ := io.CopyN(io.Discard, input, 1); extra > 0 {
			return nil, withExitCode(exitRefused, fmt.Errorf("the payload is over %d bytes; --max-payload raises the limit", limit))
		}
	}
	return payload, nil
}

// openInput opens the file at path, or standard input for "" and "-".
func (a *app) openInput(path string) (io.ReadCloser, error) {
	if path != "" && path != "-" {
		return os.Open(path)
	}
	if a.stdinIsTerminal {
		a.say("Reading from the terminal; end with Ctrl-D.")
	}
	return io.NopCloser(a.stdin), nil
}

func parseHeaders(pairs []string) (map[string]string, error) {
	headers := make(map[string]string, len(pairs))
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, usageErrorf("--header %q is not name=value", pair)
		}
		if _, repeated := headers[name]; repeated {
			return nil, usageErrorf("header %q is given twice", name)
		}
		headers[name] = value
	}
	return headers, nil
}

func (a *app) printPublished(report publishReport) error {
	if a.json {
		return a.printJSON(report)
	}
	var lines []byte
	for _, id := range report.IDs {
		lines = append(strconv.AppendInt(lines, id, 10), '\n')
	}
	_, err := a.stdout.Write(lines)
	return err
}
