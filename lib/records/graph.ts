// Evaluates conditions in memory, over what a walk has read.
import { recordLimits, tooDeep } from './limits.js'
import { evaluate, isLink, type Leaf, type Link, type Relation } from './rules/conditions.js'
import { inDependencyOrder } from './rules/model.js'
import { isRecursive } from './rules/recursion.js'
import type { Fetch, WalkRow } from './sql/walk.js'

/** What was read about one record. */
export interface Facts {
  readonly exists: boolean
  /** The keys of the tests that its row passes. */
  readonly passed: ReadonlySet<string>
  /** By the key of a leaf, the subjects of its tuples. */
  readonly subjects: Map<string, Set<string>>
}

/** One relation of one record. */
export interface Vertex {
  readonly relation: Relation
  readonly id: string
  readonly facts: Facts
  /** The vertices of its own cycle that have a link to it. */
  readonly dependants: Vertex[]
}

export interface Graph {
  /** Each group depends only on itself and on those before it. */
  readonly groups: readonly (readonly Vertex[])[]
  vertex(relation: Relation, id: string): Vertex
  /** The vertices that a leaf leads to, if it is a link. */
  targets(vertex: Vertex, leaf: Leaf): Vertex[]
}

/** Decides a leaf that is no link. `negated` says whether it stands under an odd number of `unless` sides. */
export type LeafTest = (facts: Facts, leaf: Exclude<Leaf, Link>, negated: boolean) => boolean

/** A graph as it is decided for one caller. */
export interface Decision {
  holds(vertex: Vertex): boolean
  /** Whether `target` holds without relying on `vertex`. */
  supports(target: Vertex, vertex: Vertex): boolean
  test(vertex: Vertex, leaf: Leaf, negated?: boolean): boolean
}

export const graphOf = (fetches: readonly Fetch[], rows: readonly WalkRow[]): Graph => {
  const read = new Map(fetches.map((fetch) => [fetch.index, { fetch, facts: new Map<string, Facts>() }]))
  const vertices = new Map(
    fetches.flatMap(({ relations }) => relations.map((each) => [each, new Map<string, Vertex>()])),
  )
  for (const { next, id, results } of rows) {
    const due = read.get(next)
    if (due === undefined || due.facts.has(id)) continue
    const passed = new Set(due.fetch.tests.filter((_, at) => results?.[at] === '1').map(({ key }) => key))
    const facts = { exists: results !== null, passed, subjects: new Map() }
    due.facts.set(id, facts)
    for (const relation of due.fetch.relations) vertices.get(relation)!.set(id, { relation, id, facts, dependants: [] })
  }
  for (const { id, origin, source, edge } of rows) {
    if (edge < 0) continue
    const { fetch, facts } = read.get(origin)!
    const [{ subjects }, { key }] = [facts.get(source)!, fetch.edges[edge]!]
    subjects.set(key, (subjects.get(key) ?? new Set<string>()).add(id))
  }

  const vertex: Graph['vertex'] = (relation, id) => vertices.get(relation)!.get(id)!
  const targets: Graph['targets'] = ({ facts }, leaf) =>
    isLink(leaf) ? Array.from(facts.subjects.get(leaf.key) ?? [], (id) => vertex(leaf.target, id)) : []

  const groups: Vertex[][] = []
  for (const relation of inDependencyOrder(vertices.keys())) {
    const { cycle, index } = relation
    if (cycle.length === 0) groups.push([...vertices.get(relation)!.values()])
    if (relation === cycle[0]) groups.push(cycle.flatMap((each) => [...vertices.get(each)!.values()]))
    const recursive =
      cycle.length === 0 ? [] : read.get(index)!.fetch.edges.filter((edge) => isRecursive(relation, edge))
    for (const each of vertices.get(relation)!.values()) {
      for (const target of recursive.flatMap((link) => targets(each, link))) target.dependants.push(each)
    }
  }
  return { groups, vertex, targets }
}

/**
 * Decides every vertex. Nothing holds until a rule says so, which is why a loop grants nothing. With `atMost`, a link
 * under `unless` counts for nothing, so that the result is an upper bound.
 */
export const decideGraph = (graph: Graph, testLeaf: LeafTest, { atMost = false } = {}): Decision => {
  /** For each vertex that holds, the steps of recursion that it takes at least. */
  const depths = new Map<Vertex, number>()

  const supports: Decision['supports'] = (target, vertex) =>
    depths.has(target) &&
    (depths.get(target)! < (depths.get(vertex) ?? Infinity) || !vertex.relation.cycle.includes(target.relation))
  const test: Decision['test'] = (vertex, leaf, negated = false) => {
    if (!isLink(leaf)) return testLeaf(vertex.facts, leaf, negated)
    return !(atMost && negated) && graph.targets(vertex, leaf).some((target) => supports(target, vertex))
  }
  const isMet = (vertex: Vertex): boolean =>
    vertex.facts.exists && evaluate(vertex.relation.condition, (leaf, negated) => test(vertex, leaf, negated))

  // Each round asks again only those that lead to something that the last one granted.
  for (let due of graph.groups) {
    for (let depth = 0; due.length > 0; depth++) {
      const granted = due.filter(isMet)
      // A filter takes a query for each such round, and stops at the same depth.
      if (depth > recordLimits.depth && granted[0]?.relation.precomputed && !atMost)
        throw tooDeep(granted[0].relation.action)
      for (const each of granted) depths.set(each, depth)
      due = [...new Set(granted.flatMap(({ dependants }) => dependants))].filter((each) => !depths.has(each))
    }
  }
  return { holds: (vertex) => depths.has(vertex), supports, test }
}
