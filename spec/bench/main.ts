// npm run bench -- [topic…] [policy.json] [--runs 5] [--quick]
import { spawnSync } from 'node:child_process'
import { readdirSync } from 'node:fs'
import { cpus } from 'node:os'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { type Line, linesOf, merged } from './lines.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    quick: { type: 'boolean', default: false },
    runs: { type: 'string' },
    here: { type: 'boolean', default: false },
  },
})
const policyFile = positionals.filter((word) => word.endsWith('.json')).map((path) => resolve(path))[0]
const wanted = [...new Set(positionals.filter((word) => !word.endsWith('.json')))]
const topics = readdirSync(import.meta.dirname).flatMap((file) => /^(.+)\.bench\.ts$/.exec(file)?.[1] ?? [])
const runs = Number(values.runs ?? (values.quick ? 1 : 3))

const refuse = (message: string) => {
  console.error(message)
  process.exit(2)
}

const unknown = wanted.find((topic) => !topics.includes(topic))
if (unknown !== undefined) refuse(`There is no benchmark "${unknown}". There are: ${topics.join(', ')}.`)
if (!Number.isInteger(runs) || runs < 1) refuse(`--runs takes a whole number from 1 up, but got "${values.runs}".`)

/** Each run of a topic has a process of its own, so that none inherits another's heap or compiled code. */
const runOnce = (topic: string) => {
  const args = [topic, '--here', ...(values.quick ? ['--quick'] : []), ...(policyFile ? [policyFile] : [])]
  const flags = [...process.execArgv, '--expose-gc']
  const { status, stdout } = spawnSync(process.execPath, [...flags, import.meta.filename, ...args], {
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
  })
  return { failed: status !== 0, lines: linesOf(stdout) }
}

const runAll = () => {
  const method = runs > 1 ? `Each figure is the median of ${runs} runs, with their range.` : 'Figures of one run.'
  const warning = runs < 3 || values.quick ? ' They are too rough to publish.' : ''
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}. ${method}${warning}`)

  const results = new Map((wanted.length > 0 ? wanted : topics).map((topic) => [topic, [] as Line[][]]))
  // One whole run after another, so that a topic's runs lie apart and its range shows the machine's drift.
  for (let run = 1; run <= runs; run++) {
    for (const [topic, outputs] of results) {
      const started = performance.now()
      const { failed, lines } = runOnce(topic)
      const seconds = ((performance.now() - started) / 1000).toFixed(0)
      console.error(`${run === runs ? '\n' : ''}== ${topic}, run ${run} of ${runs}: ${seconds} s`)
      outputs.push(lines)
      if (failed) {
        console.log(`${merged([lines])}\nFAILED: ${topic}, so it has no figures.`)
        process.exitCode = 1
        results.delete(topic)
      } else if (run === runs) console.log(merged(outputs))
    }
  }
}

if (values.here) {
  const { default: run } = await import(`./${wanted[0]}.bench.ts`)
  await run({ quick: values.quick, policyFile })
} else runAll()
