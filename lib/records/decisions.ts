import { type Awaitable, andThen } from '../core/awaitable.js'
import { type Decision, decideGraph, type Graph, graphOf } from './graph.js'
import { recordLimits } from './limits.js'
import { precompute } from './precompute.js'
import { decidedBy } from './requester.js'
import type { Relation } from './rules/conditions.js'
import type { Session } from './session.js'
import { checkQuery, grantedQuery } from './sql/queries.js'
import { type Audience, planWalk, walkQuery, type WalkRow } from './sql/walk.js'

/** Reads in one query all that some relations of one type depend on. It is `undefined` if that is too much. */
export const readGraph = async (
  session: Session,
  relations: readonly Relation[],
  ids: readonly string[],
  audience: Audience = { decided: decidedBy(session.requester) },
): Promise<Graph | undefined> => {
  const key = `${audience === 'all-users'} ${relations.map(({ index }) => index).join()}`
  const fetches = session.keep(`fetches ${key}`, () => planWalk(relations[0]!.type, relations, audience))
  const statement = session.prepare(`walk ${key}`, (printer) => walkQuery(printer, fetches, audience))
  const rows = await session.run<WalkRow>(statement, { ids })
  return rows.length > recordLimits.links ? undefined : graphOf(fetches, rows)
}

/** Decides a graph that holds only the tuples of the session's own requester. */
export const decideForRequester = ({ requester }: Session, graph: Graph): Decision => {
  const decided = decidedBy(requester)
  return decideGraph(
    graph,
    (facts, leaf) => decided(leaf) ?? (facts.passed.has(leaf.key) || facts.subjects.has(leaf.key)),
  )
}

/** Decides some relations of one type for some records. */
export const decideMany = async (
  session: Session,
  relations: readonly Relation[],
  ids: readonly string[],
): Promise<(relation: Relation, id: string) => boolean> => {
  const graph = await readGraph(session, relations, ids)
  if (graph !== undefined) {
    const decision = decideForRequester(session, graph)
    return (relation, id) => decision.holds(graph.vertex(relation, id))
  }
  // Whoever may share one record can link it to a great many. That must not fail the others, so the database decides.
  const granted = new Map<Relation, Set<string>>()
  for (const relation of relations) {
    const statement = session.prepare(`granted ${relation.index}`, (printer) => grantedQuery(printer, relation))
    const rows = await session.run<{ id: string }>(statement, { ids, known: await precompute(session, relation) })
    granted.set(relation, new Set(rows.map(({ id }) => id)))
  }
  return (relation, id) => granted.get(relation)!.has(id)
}

/** Decides one relation of one record in one query. */
export const decide = (session: Session, relation: Relation, id: string): Awaitable<boolean> => {
  const statement = session.prepare(relation.action, (printer) => checkQuery(printer, relation))
  return statement === undefined
    ? decideMany(session, [relation], [id]).then((holds) => holds(relation, id))
    : andThen(session.run(statement, { ids: [id] }), (rows) => rows.length > 0)
}
