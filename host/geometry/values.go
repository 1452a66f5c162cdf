package geometry

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/gpurecon/gpurecon/internal/formats/text"
)

func choice[T ~string](key string, field *T, choices []T) func(*yaml.Node) error {
	return func(n *yaml.Node) error {
		if n.Kind != yaml.ScalarNode || n.Value == "" {
			return errors.New("there is no value: give one name, or remove the key")
		}
		*field = T(strings.ToLower(n.Value))
		return checkChoice(key, *field, choices)
	}
}

// number reads the node's text itself: YAML's own rules take 010 as 8, and 1.7 as the integer 1.
func number(n *yaml.Node) (float64, error) {
	if n.Kind != yaml.ScalarNode {
		return 0, errors.New("expected one number")
	}
	v, err := text.ParseFloat(n.Value)
	switch {
	case n.Value == "":
		return 0, errors.New("there is no value: give a number, or remove the key")
	case err != nil && strings.Contains(n.Value, ","):
		return 0, fmt.Errorf("%q is not a number: write decimals with a point, and no separator of thousands", n.Value)
	case err != nil:
		return 0, fmt.Errorf("%q is not a finite number", n.Value)
	}
	return v, nil
}

func optional(n *yaml.Node) (*float64, error) {
	v, err := number(n)
	return &v, err
}

func length(n *yaml.Node) (float64, error) {
	v, err := number(n)
	if err == nil && v <= 0 {
		err = fmt.Errorf("%s is not positive", n.Value)
	}
	return v, err
}

func count(n *yaml.Node) (int, error) {
	v, err := length(n)
	switch {
	case err != nil:
		return 0, err
	case v != math.Trunc(v):
		return 0, fmt.Errorf("%s is not a whole number", n.Value)
	case v > maxViews:
		return 0, fmt.Errorf("%s is above the limit of %d", n.Value, maxViews)
	}
	return int(v), nil
}

// listOf parses a list, or a scalar whose items are parted by any of separators.
func listOf[T any](n *yaml.Node, separators string, parse func(*yaml.Node) (T, error)) ([]T, error) {
	items := n.Content
	if n.Kind == yaml.ScalarNode {
		for _, field := range strings.FieldsFunc(n.Value, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
			items = append(items, &yaml.Node{Kind: yaml.ScalarNode, Value: strings.TrimSpace(field)})
		}
	}
	if n.Kind == yaml.MappingNode || len(items) == 0 {
		return nil, errors.New("expected a list of numbers")
	}
	list := make([]T, len(items))
	for i, item := range items {
		var err error
		if item.Alias != nil {
			item = item.Alias
		}
		if list[i], err = parse(item); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func size(n *yaml.Node) ([]int, error) {
	list, err := listOf(n, ",x ", count)
	switch {
	case err != nil:
		return nil, err
	case len(list) == 1:
		return []int{list[0], list[0]}, nil
	case len(list) > 3:
		return nil, fmt.Errorf("there are %d numbers: give N, [ny, nx] or [nz, ny, nx]", len(list))
	}
	return list, nil
}
