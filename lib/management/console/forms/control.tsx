import type { ComponentChildren, VNode } from 'preact'
import { Icon } from '../parts/icon.js'
import { shareFaults } from './faults.js'
import type { FieldOf } from './fields.js'
import { blankFor, type Pair, paired, pairsOf } from './inputs.js'
import { type ControlProps, Faults, Scalar } from './scalars.js'

const Group = (props: Pick<ControlProps, 'label' | 'faults'> & { children: ComponentChildren }): VNode => (
  <div class="stack group" role="group" aria-label={props.label} tabIndex={-1}>
    {props.children}
    <Faults faults={props.faults} />
  </div>
)

/** These two buttons may vanish when pressed, so they leave the focus in their group. */
const pressing = (change: () => void) => (event: { currentTarget: HTMLElement }) => {
  const { currentTarget: button } = event
  const group = button.closest<HTMLElement>('.group')
  change()
  requestAnimationFrame(() => button.isConnected || group?.focus())
}

const Add = ({ what, onAdd }: { what: string; onAdd(): void }): VNode => (
  <button type="button" class="link" aria-label={`Add ${what}`} onClick={pressing(onAdd)}>
    <Icon name="plus" /> Add
  </button>
)

const Remove = ({ what, onRemove }: { what: string; onRemove(): void }): VNode => (
  <button type="button" class="quiet" aria-label={`Remove ${what}`} onClick={pressing(onRemove)}>
    <Icon name="cross" />
  </button>
)

/** Fields that the schema does not name are kept as they are. */
const ObjectControl = ({ field, label, value, faults = [], secret, onChange }: ControlProps<FieldOf<'object'>>) => {
  const given = new Map(pairsOf(value))
  const { shares, rest } = shareFaults(faults, given.keys())
  const set = (name: string, next: unknown): void => onChange(Object.fromEntries(new Map(given).set(name, next)))
  const remove = (name: string): void => onChange(Object.fromEntries([...given].filter(([key]) => key !== name)))
  return (
    <Group label={label} faults={rest}>
      {field.members.map(({ name, title = name, required, field: inner }) => {
        const what = `${label}: ${title}`
        return (
          <div class="member" key={name}>
            <span class="key">{title}</span>
            <div class="item">
              {given.has(name) ? (
                <Control
                  {...{ field: inner, label: what, value: given.get(name), faults: shares.get(name), secret }}
                  onChange={(next) => set(name, next)}
                />
              ) : (
                <Add what={what} onAdd={() => set(name, blankFor(inner))} />
              )}
              {given.has(name) && !required && <Remove what={what} onRemove={() => remove(name)} />}
            </div>
          </div>
        )
      })}
    </Group>
  )
}

/** A list is drawn as a map whose keys are its positions. */
const ItemsControl = ({
  field,
  label,
  value,
  faults = [],
  secret,
  onChange,
}: ControlProps<FieldOf<'list' | 'map'>>) => {
  const keyed = field.kind === 'map'
  const pairs = Array.isArray(value) ? Object.entries(value) : pairsOf(value)
  const { shares, rest } = shareFaults(faults, new Map(pairs).keys())
  const change = (next: readonly Pair[]): void => onChange(keyed ? paired(next) : next.map(([, item]) => item))
  return (
    <Group label={label} faults={rest}>
      {pairs.map(([key, item], at) => {
        const what = `${label}: item ${at + 1}`
        return (
          <div class="item">
            {keyed && (
              <input
                class="key-input"
                aria-label={`${label}: key ${at + 1}`}
                placeholder="Key"
                value={key}
                onInput={(event) => change(pairs.with(at, [event.currentTarget.value, item]))}
              />
            )}
            <Control
              {...{ field: field.of, label: what, value: item, faults: shares.get(key), secret }}
              onChange={(next) => change(pairs.with(at, [key, next]))}
            />
            <Remove what={what} onRemove={() => change(pairs.toSpliced(at, 1))} />
          </div>
        )
      })}
      <Add key="add" what={`to ${label}`} onAdd={() => change([...pairs, ['', blankFor(field.of)]])} />
    </Group>
  )
}

const EitherControl = (props: ControlProps<FieldOf<'either'>>): VNode => {
  const { field, label, value, faults, onChange } = props
  return (
    <div class="stack group">
      {value === field.value ? <Faults faults={faults} /> : <Control {...props} field={field.of} />}
      <label class="check" key="none">
        <input
          type="checkbox"
          aria-label={`${label}: ${field.title.toLowerCase()}`}
          checked={value === field.value}
          onChange={(event) => onChange(event.currentTarget.checked ? field.value : blankFor(field.of))}
        />
        {field.title}
      </label>
    </div>
  )
}

/** The inputs for a value of any kind. */
export const Control = (props: ControlProps): VNode => {
  const { field } = props
  switch (field.kind) {
    case 'object':
      return <ObjectControl {...props} field={field} />
    case 'list':
    case 'map':
      return <ItemsControl {...props} field={field as FieldOf<'list' | 'map'>} />
    case 'either':
      return <EitherControl {...props} field={field} />
    default:
      return <Scalar {...props} />
  }
}
