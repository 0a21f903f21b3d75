package link

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/gomodule/redigo/redis"
)

const slotCount = 16384

// slotRange is one entry of CLUSTER SLOTS.
type slotRange struct {
	first, last int
	nodes       []string // the primary, then its replicas
}

// slotOf is the CRC-16/XMODEM of a key's hash tag, or of the key if it has none.
func slotOf(key string) int {
	_, rest, _ := strings.Cut(key, "{")
	if tag, _, closed := strings.Cut(rest, "}"); closed && tag != "" {
		key = tag
	}
	var crc uint16
	for i := range len(key) {
		crc ^= uint16(key[i]) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*0x1021
		}
	}
	return int(crc % slotCount)
}

func askSlots(node *server) report {
	replies, err := node.ask(Command{"CLUSTER", []any{"SLOTS"}})
	if err != nil {
		return report{err: err}
	}
	host, _, _ := net.SplitHostPort(node.address)
	ranges, err := parseSlots(replies[0], host)
	if err != nil {
		return report{err: fmt.Errorf("CLUSTER SLOTS of %v: %w", node, err)}
	}
	return report{from: node, ranges: ranges}
}

// parseSlots returns the ranges in slot order. A node without a host is on the
// host that was asked.
func parseSlots(reply any, askedHost string) ([]slotRange, error) {
	entries, err := redis.Values(reply, nil)
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, errors.New("no slot is assigned")
	}
	ranges := make([]slotRange, len(entries))
	for i, entry := range entries {
		r := &ranges[i]
		nodes, err := scanArray(entry, &r.first, &r.last)
		if err != nil || len(nodes) == 0 {
			return nil, errors.New("a range is malformed")
		}
		for _, node := range nodes {
			var host string
			var port int
			if _, err := scanArray(node, &host, &port); err != nil {
				return nil, errors.New("a node's address is malformed")
			}
			if host == "" {
				host = askedHost
			}
			r.nodes = append(r.nodes, net.JoinHostPort(host, strconv.Itoa(port)))
		}
	}
	slices.SortFunc(ranges, func(a, b slotRange) int { return a.first - b.first })
	return ranges, nil
}

func scanArray(reply any, fields ...any) (rest []any, err error) {
	values, err := redis.Values(reply, nil)
	if err != nil {
		return nil, err
	}
	return redis.Scan(values, fields...)
}
