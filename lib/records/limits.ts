import { show, tenantryError } from '../core/errors.js'

/** The sizes past which rules, calls and data are refused. docs/record-rules.md lists them. */
export const recordLimits = Object.freeze({
  /** Groups or links that shares may nest, and steps of a recursion that a filter takes a query for. */
  depth: 100,
  /** Conditions in a relation, with those of the relations that it names. */
  conditions: 256,
  /** Levels at which `anyOf`, `allOf` and `unless` alternate in it. */
  nesting: 12,
  /** Columns, links and kinds of share that the relations of one type read, with those of other types. */
  lookups: 400,
  /** Ids in one call of `granted`, and values in one list of `where`. */
  ids: 1000,
  /** Links and shares that one call of `explain` or `whoCan` reads. */
  links: 100_000,
  /** A share is one row of an index, and PostgreSQL holds 2704 bytes there. */
  shareBytes: 2600,
})

export const tooDeep = (action: string): Error =>
  tenantryError(
    'invalid-value',
    `Parents or groups of records nest more than ${recordLimits.depth} deep, so ${show(action)} cannot be decided. Shorten the chain.`,
  )

export const tooManyLinks = (type: string): Error =>
  tenantryError(
    'invalid-value',
    `This ${show(type)} record leads to more than ${recordLimits.links} links and shares. Link fewer.`,
  )
