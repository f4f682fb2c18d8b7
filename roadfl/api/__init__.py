"""What users hold. Each public name is offered by `roadfl` itself."""
