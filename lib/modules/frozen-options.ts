import { frozenLevel } from '../core/frozen.js'
import { limits } from '../core/limits.js'
import { checkDefinition } from '../core/options.js'

/** Unlike `frozenCopy`, it keeps what has an identity: frozen values, and instances such as a database's pool. */
export const frozenOptions = <A>(value: A, depth = 0): A => {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value
  checkDefinition(
    depth < limits.valueDepth,
    `Options may nest ${limits.valueDepth} levels deep, and not contain themselves.`,
  )
  return (frozenLevel(value, (item) => frozenOptions(item, depth + 1)) ?? value) as A
}
