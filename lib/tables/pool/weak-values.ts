/** Gives the same value for a key for as long as anyone holds that value, and keeps nothing after that. */
export const weakValues = <Value extends object>(create: (key: string) => Value): ((key: string) => Value) => {
  const references = new Map<string, WeakRef<Value>>()
  const registry = new FinalizationRegistry<string>((key) => {
    if (references.get(key)?.deref() === undefined) references.delete(key)
  })
  return (key) => {
    const held = references.get(key)?.deref()
    if (held !== undefined) return held
    const value = create(key)
    references.set(key, new WeakRef(value))
    registry.register(value, key)
    return value
  }
}
