// Finds what would help a caller who was refused: a feature that a page could offer, or scopes to ask the issuer for.
// The refusal is settled already, so a resolver that fails here costs only the hint.
import type { Awaitable } from '../core/awaitable.js'
import type { Condition } from '../core/requirement.js'
import type { PreparedPermission } from './evaluator.js'

/** The names of what a caller lacks for a permission, or `undefined` if nothing of that kind would get it for them. */
type Lacked = readonly string[] | undefined

/** The same for a whole condition. Of several ways to meet it, it takes the one that lacks least. */
const lacking = async (
  condition: Condition<PreparedPermission>,
  lackedFor: (entry: PreparedPermission) => Promise<Lacked>,
): Promise<Lacked> => {
  if ('entry' in condition) return lackedFor(condition.entry)
  const ways: (readonly string[])[] = []
  for (const part of condition.parts) {
    const way = await lacking(part, lackedFor)
    if (way !== undefined) ways.push(way)
    else if (condition.all) return undefined
  }
  return condition.all ? ways.flat() : ways.toSorted((a, b) => a.length - b.length)[0]
}

const hasGate = (condition: Condition<PreparedPermission>): boolean =>
  'entry' in condition ? condition.entry.gate !== undefined : condition.parts.some(hasGate)

/** The first feature that is off, if the caller would otherwise meet the condition. */
export const missingFeature = (
  condition: Condition<PreparedPermission>,
  checks: { holdsUngated(entry: PreparedPermission): Promise<boolean>; isEnabled(feature: string): Promise<boolean> },
): Awaitable<string | undefined> => {
  if (!hasGate(condition)) return undefined
  const featuresFor = async (entry: PreparedPermission): Promise<Lacked> => {
    if (!(await checks.holdsUngated(entry))) return undefined
    const features: string[] = []
    for (const name of entry.permission.requiresFeatures) if (!(await checks.isEnabled(name))) features.push(name)
    return features
  }
  return lacking(condition, featuresFor).then(
    (features) => features?.[0],
    () => undefined,
  )
}

/** The permissions that the caller's scopes leave out, if the user would meet the condition. Otherwise none. */
export const missingScopes = async (
  condition: Condition<PreparedPermission>,
  checks: { userHolds(entry: PreparedPermission): Promise<boolean>; isCovered(name: string): boolean },
): Promise<readonly string[]> => {
  const uncovered = async (entry: PreparedPermission): Promise<Lacked> => {
    if (!(await checks.userHolds(entry))) return undefined
    return checks.isCovered(entry.name) ? [] : [entry.name]
  }
  return (await lacking(condition, uncovered).catch(() => undefined)) ?? []
}
