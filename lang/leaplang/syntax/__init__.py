"""From text to tokens, and the expressions that programs and queries share."""
