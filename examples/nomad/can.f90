! A black box as NOMAD expects one: it reads a point from the file that it is given and prints one line.
! The lightest can of radius r and height h that holds a litre and is at most 9 cm high.
program can
  implicit none
  double precision, parameter :: pi = acos(-1d0)
  double precision :: r, h
  character(4096) :: path

  call get_command_argument(1, path)
  open (10, file=path, status='old')
  read (10, *) r, h
  ! PB EB OBJ CNT_EVAL
  print '(3D26.17, I2)', 1000 - pi*r*r*h, h - 9, 2*pi*r*(r + h), 1
end program
