package cl

func preparePoCL() error { return nil }
