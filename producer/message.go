package producer

// Message is one message of a batch. The MessageOption of the same name
// documents each optional field.
type Message struct {
	Payload []byte
	Headers map[string]string
}

// A MessageOption adds to the message that Publish sends.
type MessageOption func(*Message)

// Header adds a header. Names and values are UTF-8 text, at most 64 KiB in all.
func Header(name, value string) MessageOption {
	return func(m *Message) {
		if m.Headers == nil {
			m.Headers = map[string]string{}
		}
		m.Headers[name] = value
	}
}
