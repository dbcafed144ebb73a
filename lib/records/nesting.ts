import { show, tenantryError } from '../core/errors.js'
import { recordLimits } from './limits.js'
import { type Link, linksOf, type Relation } from './rules/conditions.js'
import type { Model } from './rules/model.js'
import { isRecursive } from './rules/recursion.js'
import type { Session } from './session.js'
import { type Chain, chainQuery } from './sql/queries.js'

interface NewShare {
  readonly type: string
  readonly record: string
  readonly relation: string
  readonly kind: string
  readonly subject: string
}

const sharedLinks = (relation: Relation): Link[] =>
  linksOf(relation.condition).filter((link) => link.source.in === 'shares' && isRecursive(relation, link))

/** The recursive links that read shares like this one. */
const linksReading = ({ relations }: Model, share: NewShare): Chain['links'] =>
  relations.flatMap((relation) =>
    sharedLinks(relation)
      .filter(({ name, source }) => name === share.relation && 'kind' in source && source.kind === share.kind)
      .filter(() => relation.type.name === share.type)
      .map((link) => ({ relation, link })),
  )

/** Every record that shares lead to from one, and how many shares lie before the farthest. */
const explore = async (session: Session, start: Relation, id: string, direction: Chain['direction']) => {
  const statement = session.prepare(`chain ${direction} ${start.index}`, (printer) => {
    const links = start.cycle.flatMap((relation) => sharedLinks(relation).map((link) => ({ relation, link })))
    return chainQuery(printer, { start, links, direction })
  })
  const neighbours = new Map<string, string[]>()
  for (const row of await session.run<{ origin: string; end: string }>(statement, { ids: [id] })) {
    if (!neighbours.has(row.origin)) neighbours.set(row.origin, [])
    neighbours.get(row.origin)!.push(row.end)
  }
  const distances = new Map([[`${start.index} ${id}`, 0]])
  let farthest = 0
  for (const [record, distance] of distances) {
    farthest = distance
    for (const next of neighbours.get(record) ?? []) if (!distances.has(next)) distances.set(next, distance + 1)
  }
  return { records: [...distances.keys()], farthest }
}

/** Refuses a share that would make groups or links nest too deep. The caller holds the tenant's lock. */
export const checkNesting = async (session: Session, share: NewShare): Promise<void> => {
  for (const { relation, link } of linksReading(session.model, share)) {
    const outer = await explore(session, relation, share.record, 'outwards')
    const inner = await explore(session, link.target, share.subject, 'inwards')
    // A share that closes a loop has the same records on both sides, and a chain passes each only once.
    const records = new Set([...outer.records, ...inner.records]).size
    if (Math.min(outer.farthest + 1 + inner.farthest, records - 1) <= recordLimits.depth) continue
    throw tenantryError(
      'invalid-value',
      `With this share, the groups or links of ${show(relation.action)} would nest more than ${recordLimits.depth} deep. Shorten the chain.`,
    )
  }
}
