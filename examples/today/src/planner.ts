import type { FieldParams } from 'fastify-graphql-deliver'
import { GraphQLError } from 'graphql'
import { connection } from './connection.js'
import { DateTime } from './date-time.js'
import { createOperations, type Node, type TaskState } from './generated/index.js'
import { agenda, appointments, folders, nextAppointment, nodes, tasks, type TaskRow } from './store.js'

export const planner = createOperations({
  // No resolver here depends on who asks, so all clients with the same live query share one run of it.
  liveQueries: { share: true },
  // A subscriber that was cut off gets the events that it missed.
  history: true,

  query: {
    node: ({ id }) => nodes.find((node) => node.id === id),
    appointments: (args) => connection(agenda(), args),
    tasks: (args) => connection(tasks, args, (task) => !args.state || stateOf(task) === args.state),
    folders: (args) => connection(folders, args),
    nextAppointment,
    search: ({ text }) => nodes.filter((node) => labelOf(node).toLowerCase().includes(text.toLowerCase()))
  },

  mutation: {
    async completeTask ({ id, isComplete }) {
      const task = find(tasks, id, 'task')
      task.isComplete = isComplete
      // The task may have moved into a list that is filtered by state, so name every task. Its folder's count changed.
      await planner.invalidate([{ type: 'Task' }, { type: 'Folder', id: task.folderId }])
      await announce(task)
      await announce(find(folders, task.folderId, 'folder'))
      return task
    },

    async moveAppointment ({ id, when }) {
      const appointment = find(appointments, id, 'appointment')
      appointment.when = when
      // Appointments are sorted by time, so this one may have moved into any page of them.
      await planner.invalidate({ type: 'Appointment' })
      await announce(appointment)
      await announceNextAppointment()
      return appointment
    }
  },

  // What the rows lack, or what needs more than reading a property.
  resolvers: {
    DateTime,
    Appointment: { subject: label },
    Task: { title: label, state: stateOf, folder: (task) => find(folders, task.folderId, 'folder') },
    Folder: {
      name: label,
      openCount: ({ id }) => tasks.filter((task) => task.folderId === id && !task.isComplete).length
    },
    Subscription: {
      nextAppointmentChange: { initial: () => ({ nextAppointmentChange: nextAppointment() }) }
    }
  }
})

/** Tells those who follow this node, and, through `matchOmitted`, those who gave no id. */
async function announce (node: Node): Promise<void> {
  await planner.deliver({
    field: 'nodeChange',
    filter: { arguments: { id: node.id }, matchOmitted: true },
    subscriptionObject: { nodeChange: node }
  })
}

let announced = JSON.stringify(nextAppointment())

/** Tells subscribers and live queries of the next appointment, if it has changed. */
export async function announceNextAppointment (): Promise<void> {
  const next = nextAppointment()
  if (JSON.stringify(next) === announced) return
  announced = JSON.stringify(next)
  await planner.invalidate({ type: 'Appointment' })
  await planner.deliver({ field: 'nextAppointmentChange', subscriptionObject: { nextAppointmentChange: next } })
}

/** Obeys `@truncate` on the field that is being resolved. */
function label (node: Node, _args: unknown, { fieldDirectives }: FieldParams): string {
  const length = fieldDirectives.find(({ name }) => name === 'truncate')?.arguments.length as number | undefined
  const characters = [...labelOf(node)]
  if (length === undefined || characters.length <= length) return labelOf(node)
  if (length < 1) throw new GraphQLError(`@truncate expects a length of at least 1, got ${length}.`)
  return `${characters.slice(0, length - 1).join('')}…`
}

function labelOf (node: Node): string {
  return node.__typename === 'Appointment' ? node.subject : node.__typename === 'Task' ? node.title : node.name
}

function stateOf (task: TaskRow): TaskState {
  return task.isComplete ? 'COMPLETE' : 'OPEN'
}

function find<Row extends Node> (rows: Row[], id: string, kind: string): Row {
  const row = rows.find((row) => row.id === id)
  if (!row) throw new GraphQLError(`There is no ${kind} with the id "${id}".`)
  return row
}
