package options

import (
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/gpurecon/gpurecon/internal/base/spelling"
	"github.com/gpurecon/gpurecon/internal/base/usage"
	"github.com/gpurecon/gpurecon/internal/formats/array"
)

// ParseValues is Parse for a program's values, under any of the options' names. A value is text as on
// the command line, a bool, a number, a time.Duration, a list of those, or for a file an array.Source.
func (r *Request) ParseValues(values map[string]any, groups ...Group) error {
	given, written := Given{}, map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(values)) {
		option, known := Find(name, groups...)
		if !known {
			return usage.Errorf("there is no option %q%s", name,
				spelling.Suggest(strings.ReplaceAll(name, "_", "-"), "--", namesOf(groups)))
		}
		if other, twice := written[option.Name()]; twice {
			return usage.Errorf("%q and %q are one option: give one of them", other, name)
		}
		written[option.Name()] = name
		texts, err := r.textsOf(option, values[name])
		if err != nil {
			return err
		}
		given[option.Name()] = texts
	}
	return r.Parse(given, groups...)
}

func namesOf(groups []Group) (names []string) {
	for _, group := range groups {
		for _, option := range group.Options {
			names = append(names, option.Name())
		}
	}
	return names
}

// textsOf returns what the command line would give for a value.
func (r *Request) textsOf(o Option, value any) ([]string, error) {
	_, isGeometry := Find(o.Name(), Geometry)
	readsArray := o.Kind == File && !isGeometry && !o.Writes
	if list, isList := value.([]float64); isList && readsArray {
		value = &array.Array{Shape: []int{len(list)}, Data: list}
	}
	if a, isArray := value.(array.Source); isArray && readsArray {
		name := "the array " + o.Name()
		if r.Scan.Arrays == nil {
			r.Scan.Arrays = map[string]array.Source{}
		}
		r.Scan.Arrays[name], r.Scan.Read.Arrays = a, r.Scan.Arrays
		return []string{name}, nil
	} else if isArray {
		var err error
		if value, err = listOf(a); err != nil {
			return nil, usage.Errorf("--%s: %w", o.Name(), err)
		}
	}
	switch {
	case value == true && o.Values != nil:
		return []string{"auto"}, nil
	case value == false && o.Off != "":
		return []string{o.Off}, nil
	case value == nil, value == false && o.Values != nil:
		return nil, nil
	}
	v := reflect.ValueOf(value)
	if v.Kind() != reflect.Slice && v.Kind() != reflect.Array {
		text, ok := textOf(v)
		return []string{text}, o.refuseUnless(ok, value)
	}
	var texts []string
	for i := range v.Len() {
		text, ok := textOf(v.Index(i))
		if !ok {
			return nil, o.refuseUnless(ok, value)
		}
		texts = append(texts, text)
	}
	_, placeholder, _ := strings.Cut(o.Usage, "`")
	placeholder, _, _ = strings.Cut(placeholder, "`")
	switch {
	case o.Kind == Texts || o.Kind == Files:
		return texts, nil
	case isGeometry && o.Name() != "views":
		return []string{"[" + strings.Join(texts, ",") + "]"}, nil
	case o.Name() == "views" || len(texts) == 2 && strings.Contains(placeholder, ":") && !strings.ContainsAny(placeholder, ",["):
		return []string{strings.Join(texts, ":")}, nil
	}
	return []string{strings.Join(texts, ",")}, nil
}

func (o Option) refuseUnless(ok bool, value any) error {
	if ok {
		return nil
	}
	return usage.Errorf("--%s cannot take a value of type %T", o.Name(), value)
}

// textOf writes a single value, or a row of vectors.
func textOf(v reflect.Value) (text string, ok bool) {
	if v.Kind() == reflect.Interface {
		v = v.Elem()
	}
	switch {
	case !v.IsValid():
		return "", false
	case v.CanFloat() && v.Float() == math.Trunc(v.Float()) && math.Abs(v.Float()) < 1e15:
		return strconv.FormatFloat(v.Float(), 'f', 0, 64), true
	case v.CanFloat():
		return strconv.FormatFloat(v.Float(), 'g', -1, 64), true
	case v.CanInt() || v.CanUint() || v.Kind() == reflect.Bool || v.Kind() == reflect.String:
		return fmt.Sprint(v.Interface()), true
	case v.Kind() != reflect.Slice:
		return "", false
	}
	row := make([]string, v.Len())
	for i := range row {
		if row[i], ok = textOf(v.Index(i)); !ok {
			return "", false
		}
	}
	return "[" + strings.Join(row, ",") + "]", true
}

// listOf returns the numbers of a small array: a list, or a list of rows.
func listOf(a array.Source) (any, error) {
	const most = 1 << 26
	info := a.Info()
	if len(info.Shape) > 2 || info.Len() > most {
		return nil, fmt.Errorf("an array of %s is no list of numbers", array.ShapeString(info.Shape))
	}
	values, err := array.Load(a)
	if err != nil {
		return nil, err
	}
	if len(info.Shape) == 2 && info.Shape[1] > 1 {
		return slices.Collect(slices.Chunk(values.Data, info.Shape[1])), nil
	}
	return values.Data, nil
}
