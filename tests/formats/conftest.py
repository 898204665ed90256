from tests.support.reading import context, post_json, post_parts, read, store

__all__ = ["context", "post_json", "post_parts", "read", "store"]
