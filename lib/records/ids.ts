/** How a column holds an id. */
export type IdKind = 'text' | 'uuid' | 'integer'

/** A text column holds neither NUL nor half of a surrogate pair, and a driver would send something else instead. */
export const isStorable = (text: string): boolean => !/[\0\p{Surrogate}]/u.test(text)

/** The canonical forms. PostgreSQL reads these patterns too, so they hold no `?`, which Knex takes for a placeholder. */
export const uuidPattern = /^[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}$/
export const integerPattern = /^(0|-{0,1}[1-9][0-9]{0,18})$/

/** Whether `id` is the canonical text of a value of that kind. */
export const fits = (kind: IdKind, id: string): boolean => {
  if (kind === 'text') return isStorable(id)
  if (kind === 'uuid') return uuidPattern.test(id)
  return integerPattern.test(id) && (id.length < 19 || BigInt.asIntN(64, BigInt(id)) === BigInt(id))
}
