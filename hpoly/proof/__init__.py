"""From a dual solution to a certificate; proof trees and their file format."""
