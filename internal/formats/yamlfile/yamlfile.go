// Package yamlfile reads YAML strictly: unknown and repeated keys are errors, and every error has its line.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

// Node is a value in a document.
type Node = yaml.Node

// Read returns the one document in a file. Errors name the file.
func Read(path string) (*Node, error) {
	s, err := text.ReadFile(path)
	if err != nil {
		return nil, err
	}
	n, err := Parse(s)
	return n, text.Named(path, err)
}

// Parse returns the one document in decoded text. Tabs, which YAML refuses as indentation, count as two spaces,
// and a no-break space after a key as a plain one.
func Parse(s string) (*Node, error) {
	s = strings.NewReplacer("\t", "  ", ":\u00a0", ": ").Replace(s)
	n, err := parse(s)
	if err == nil {
		return n, nil
	}
	for i, line := range strings.Split(s, "\n") {
		if line = strings.TrimSpace(line); line == "" || strings.ContainsAny(line[:1], "#%") || line == "---" {
			continue
		}
		if !strings.Contains(line+" ", ": ") && !strings.ContainsAny(line[:1], "-[{") {
			err = fmt.Errorf("it is not valid YAML: line %d, %s, is no \"key: value\" pair; if it is a title, put # before it", i+1,
				text.Quote(line))
		}
		break
	}
	return nil, err
}

func parse(s string) (*Node, error) {
	var first, second Node
	decoder := yaml.NewDecoder(strings.NewReader(s))
	if err := decoder.Decode(&first); errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty")
	} else if err != nil {
		hint := ""
		if strings.Contains(s, " *") || strings.Contains(s, "[*") {
			hint = " (put quotes round a value that starts with *)"
		}
		return nil, fmt.Errorf("it is not valid YAML: %s%s", strings.TrimPrefix(err.Error(), "yaml: "), hint)
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return nil, errors.New("it holds more than one YAML document: keep one")
	}
	return first.Content[0], nil
}

// lineError is an error that already says where it is.
type lineError struct{ error }

func (e lineError) Unwrap() error { return e.error }

// Errorf returns an error about a node, with its line.
func Errorf(n *Node, format string, args ...any) error {
	return lineError{fmt.Errorf("line %d: %w", n.Line, fmt.Errorf(format, args...))}
}

// Keys holds, for each key of a mapping, the function that reads its value.
type Keys map[string]func(value *Node) error

// Into returns a key's function, which parses its value into a field.
func Into[T any](field *T, parse func(*Node) (T, error)) func(*Node) error {
	return func(n *Node) (err error) {
		*field, err = parse(n)
		return err
	}
}

// Mapping reads a mapping that has the required keys, and no others than those given.
func Mapping(n *Node, keys Keys, required ...string) error {
	known := strings.Join(slices.Sorted(maps.Keys(keys)), ", ")
	if n.Kind != yaml.MappingNode {
		return Errorf(n, "expected \"key: value\" pairs, with the keys %s", known)
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		key, read := pair[0], keys[pair[0].Value]
		if read == nil {
			return Errorf(key, "unknown key %q%s: the keys here are %s", key.Value, hintForKey(key.Value), known)
		}
		if first, ok := seen[key.Value]; ok {
			return Errorf(key, "the key %q is also on line %d: keep one", key.Value, first)
		}
		seen[key.Value] = key.Line
		if err := read(unalias(pair[1])); errors.As(err, new(lineError)) {
			return err
		} else if err != nil {
			return Errorf(key, "%s: %w", key.Value, err)
		}
	}
	for _, key := range required {
		if _, ok := seen[key]; !ok {
			return Errorf(n, "the key %q is missing", key)
		}
	}
	return nil
}

func hintForKey(key string) string {
	if _, err := strconv.Atoi(key); err == nil {
		return " (write decimals with a point, not a comma)"
	}
	if strings.Contains(key, ":") {
		return " (put a space after the colon)"
	}
	return ""
}

func unalias(n *Node) *Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// IsList reports whether the node is a list.
func IsList(n *Node) bool { return n.Kind == yaml.SequenceNode }

// List parses each item of a list.
func List[T any](n *Node, parse func(*Node) (T, error)) ([]T, error) {
	if !IsList(n) {
		return nil, errors.New("expected a list, as [a, b] or as lines that start with \"- \"")
	}
	items := make([]T, len(n.Content))
	for i, item := range n.Content {
		var err error
		if items[i], err = parse(unalias(item)); err != nil {
			return nil, err
		}
	}
	return items, nil
}

// String returns one value's text.
func String(n *Node) (string, error) {
	if n.Kind != yaml.ScalarNode || n.Tag == "!!null" || n.Value == "" {
		return "", errors.New("expected one value")
	}
	return n.Value, nil
}

// Number returns a finite number. It reads the text itself, since YAML's own rules take 010 as 8.
func Number(n *Node) (float64, error) {
	s, err := String(n)
	if err != nil {
		return 0, errors.New("expected one number")
	}
	return text.ParseFloat(s)
}
