/** Adds the item, and tells whether it was new. */
export function isFirstVisit<Item>(seen: Set<Item>, item: Item): boolean {
  if (seen.has(item)) return false;
  seen.add(item);
  return true;
}

/** The map's value for the key, which is made the first time that it is asked for. */
export function getOrMake<Key, Value>(
  map: Pick<Map<Key, Value>, "has" | "get"> & { set(key: Key, value: Value): unknown },
  key: Key,
  make: () => NoInfer<Value>,
): Value {
  const known = map.get(key);
  if (known !== undefined || map.has(key)) return known as Value;
  const made = make();
  map.set(key, made);
  return made;
}

/** A function that makes its value on the first call, and gives that from then on. */
export function once<Value extends object>(make: () => Value): () => Value {
  let value: Value | undefined;
  return () => value ??= make();
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) getOrMake(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** The first of each group of items that are equal as JSON. */
export function unique<Item>(items: Item[]): Item[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}

/** A header or a note leaves an empty list out. */
export function unlessEmpty<Item>(items: Iterable<Item>): Item[] | undefined {
  const list = [...items];
  return list.length > 0 ? list : undefined;
}
