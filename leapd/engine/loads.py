"""Operations that load and export files."""
