import { expect } from 'chai'
import { merged } from './lines.js'

describe('the report of several benchmark runs', () => {
  it('gives each figure as their median with its range, in text too', () => {
    const runs = [
      [300, '9.5'],
      [1200, '10.0'],
      [280, '9.0'],
    ].map(([value, heap]) => [{ text: `1,000 users: ${heap} MB` }, { text: 'Tenantry', value, unit: 'ns' }])
    expect(merged(runs)).to.equal('1,000 users: 9.5 (9 to 10) MB\n  Tenantry  300 ns (280 to 1,200)')
  })

  it('judges a goal by the median, and says when the runs disagree', () => {
    const judged = (...values) => merged(values.map((value) => [{ text: 'speed', value, bound: { atLeast: 3 } }]))
    expect(judged(2.6, 4.1, 2.9)).to.equal(
      '  MISSED: speed is 2.9 (2.6 to 4.1); the goal is at least 3, met in 1 of 3 runs',
    )
    expect(judged(3, 4, 5)).to.equal('  met: speed is 4 (3 to 5); the goal is at least 3')
  })
})
